"""From the channels that a file describes to signals with roles, units and positions."""
