"""The third stage: the columns of a frame, from the grid, the voice and the wires."""
