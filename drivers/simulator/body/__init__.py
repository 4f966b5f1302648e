"""What both necks share: tasks, motor units, their potentials and the sound of the voice."""

__all__: list[str] = []
