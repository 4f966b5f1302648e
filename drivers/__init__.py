"""Where samples come from and go: devices, files, the simulator and emulators."""

__all__: list[str] = []
