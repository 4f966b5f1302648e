"""What can stand under ``[amplifier]`` in a rig file: each device's settings, and its source."""
