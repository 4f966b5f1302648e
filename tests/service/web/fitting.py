"""Comparing what a service sends with the types that it publishes."""

import json
from functools import cache

from pydantic import TypeAdapter, ValidationError

from service.web.answers import answer_type
from service.web.frame_message import FrameMessage
from service.web.guard import ROLE
from service.web.schema import SOCKET_MESSAGES, Refusal

_adapter = cache(TypeAdapter)


def misfit(model, text):
    """Say how JSON differs from a type, if it does. No value is converted and no key ignored."""
    try:
        _adapter(model).validate_json(text, strict=True, extra="forbid")
    except ValidationError as error:
        return str(error)
    return None


class Checked:
    """Middleware that compares every JSON answer and message with its type, a browser's too."""

    def __init__(self, app, misfits):
        self._app, self._misfits = app, misfits

    async def __call__(self, scope, receive, send):
        status = None

        async def check_and_send(message):
            nonlocal status
            status = message.get("status", status)
            model = text = None
            if message["type"] == "websocket.send" and (text := message.get("text")):
                model = SOCKET_MESSAGES.get(json.loads(text)["type"])
                if model is FrameMessage and scope.get(ROLE) == "participant":
                    model = None  # it gets only a few keys
            elif message["type"] == "http.response.body" and (text := message.get("body")):
                if status == 200:
                    model = answer_type(scope["endpoint"])
                elif status in (400, 404, 422):
                    model = Refusal
            if model and (why := misfit(model, text)):
                self._misfits.append(f"{scope['path']}: {why}")
            await send(message)

        await self._app(scope, receive, check_and_send)
