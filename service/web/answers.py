"""How a route's answer becomes JSON, and which type that has."""

import inspect
import json
from collections.abc import Callable
from functools import wraps
from typing import Any, get_args, get_origin

from fastapi import Response
from fastapi.routing import APIRoute

from service.live.wording import all_for_browser
from service.messages import pack


class Encoded[Content](Response):
    """An answer that is JSON already. A long one is then encoded away from the frames' sockets."""

    media_type = "application/json"


def encode(content: object, *, has_messages: bool = True) -> bytes:
    """Write strict JSON, with each array packed and each message worded for the browser.

    Searching a long list for messages takes longer than writing it, so say if it has none.
    """
    content = all_for_browser(content) if has_messages else content
    return json.dumps(content, default=pack, allow_nan=False, separators=(",", ":")).encode()


def encoded[Content](content: Content, *, has_messages: bool = True) -> Encoded[Content]:
    return Encoded(encode(content, has_messages=has_messages))


def answer_type(endpoint: Callable[..., Any]) -> Any:
    """Return the type of the JSON that a route's function gives, or None if it gives no JSON."""
    returned = inspect.signature(endpoint).return_annotation
    if get_origin(returned) is Encoded:
        return get_args(returned)[0]
    return None if isinstance(returned, type) and issubclass(returned, Response) else returned


def _wording(endpoint: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a route's function, so that the messages in its answer are worded for the browser."""

    async def on_the_loop(*arguments: Any, **options: Any) -> Any:
        return all_for_browser(await endpoint(*arguments, **options))

    def on_a_thread(*arguments: Any, **options: Any) -> Any:
        return all_for_browser(endpoint(*arguments, **options))

    return wraps(endpoint)(on_the_loop if inspect.iscoroutinefunction(endpoint) else on_a_thread)


class TypedRoute(APIRoute):
    """A route whose answers are sent unchecked. ``DescribedApp`` publishes its return type.

    FastAPI would drop the keys that the type lacks, and refuse an answer that does not fit. That
    could blank the console during a recording, so only the tests compare answers with their types.
    """

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        if answer_type(endpoint) is not None:
            options["response_model"] = Any
            endpoint = _wording(endpoint)
        super().__init__(path, endpoint, **options)


def file_of(*media_types: str) -> dict[str, Any]:
    """Return the options of a route that answers with a file of one of these types."""
    content = {each: {"schema": {"type": "string", "format": "binary"}} for each in media_types}
    return {"response_class": Response, "responses": {200: {"content": content}}}
