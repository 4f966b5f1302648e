"""What the console adds to the HTTP and WebSocket interface."""

__all__: list[str] = []
