"""The simulated participant: anatomy, behaviour, motor units, their potentials and the voice."""

__all__: list[str] = []
