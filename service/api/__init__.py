"""The HTTP and WebSocket interface of the live service."""

from service.api.app import create_app
from service.api.guard import Access

__all__ = ["Access", "create_app"]
