"""The server of ``crico review``: one recording, and no rig."""

import socket
from collections.abc import Callable
from contextlib import suppress

from fastapi import FastAPI

from service.web.app import guarded_app
from service.web.guard import Access
from service.web.review import routes
from service.web.review.opened import OpenReview
from service.web.routes import pages
from service.web.routes.common import Ok
from service.web.server import address_of, server_of


def health() -> Ok:
    """Answer, without a token, that the server runs."""
    return {"ok": True}


def create_review_app(opened: OpenReview, access: Access) -> FastAPI:
    app = guarded_app(access)
    app.state.answer_review = lambda name, question: opened.answer(question)
    app.add_api_route("/", pages.review_page, include_in_schema=False)
    app.add_api_route("/review", pages.review_page, include_in_schema=False)
    app.add_api_route("/static/{name:path}", pages.static_file, include_in_schema=False)
    app.add_api_route("/api/status", routes.review_state)
    app.add_api_route("/api/health", health)
    app.include_router(routes.router)
    return app


def serve_review(
    opened: OpenReview, listener: socket.socket, access: Access, on_ready: Callable[[str], None]
) -> None:
    """Serve until interrupted. Every edit is saved already, so there is nothing to close."""
    server = server_of(create_review_app(opened, access))
    with suppress(KeyboardInterrupt):
        on_ready(address_of(listener, access))
        server.run([listener])
    opened.end_work()
