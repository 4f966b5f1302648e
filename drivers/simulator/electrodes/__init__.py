"""What the grid and the wires pick up from the simulated body."""

__all__: list[str] = []
