"""The types in ``openapi.json``: of the routes' answers, of refusals and of sockets' messages."""

from collections.abc import Iterator
from typing import Any, TypedDict

from fastapi import FastAPI
from fastapi.routing import iter_route_contexts
from pydantic import TypeAdapter

from service.live.console.feedback import ScoreMessage
from service.live.messages import GestureMessage, MarkerMessage
from service.web.answers import answer_type
from service.web.frame_message import FrameMessage
from service.web.routes.frames import DroppedMessage
from service.web.routes.signals import SignalHeader

SOCKET_MESSAGES: dict[str, Any] = {
    "frame": FrameMessage,
    "marker": MarkerMessage,
    "gesture": GestureMessage,
    "score": ScoreMessage,
    "dropped": DroppedMessage,
}
"""The messages of ``/ws/frames``, by their ``type``."""

_JSON = "application/json"
_REFERENCE = "#/components/schemas/{model}"


class Refusal(TypedDict):
    """Why a request was refused, in words for the user."""

    detail: str


REFUSED: dict[int | str, dict[str, Any]] = {
    "4XX": {
        "description": "Refused",
        "content": {_JSON: {"schema": {"$ref": _REFERENCE.format(model=Refusal.__name__)}}},
    }
}


class DescribedApp(FastAPI):
    """An application whose schema holds the type of every message, worked out when asked for."""

    def openapi(self) -> dict[str, Any]:
        document = super().openapi()
        answers = list(self._answer_types())
        others = (Refusal, SignalHeader, *SOCKET_MESSAGES.values())
        models = dict.fromkeys([*(model for _, _, model in answers), *others])
        schemas, definitions = TypeAdapter.json_schemas(
            [(model, "serialization", TypeAdapter(model)) for model in models],
            ref_template=_REFERENCE,
        )
        for path, method, model in answers:
            answer = document["paths"][path][method]["responses"]["200"]
            answer["content"] = {_JSON: {"schema": schemas[model, "serialization"]}}
        components = document["components"]
        components["schemas"] = definitions["$defs"] | components["schemas"]
        return document

    def _answer_types(self) -> Iterator[tuple[str, str, Any]]:
        """Yield the path, the method and the type of each published route that gives JSON."""
        for route in iter_route_contexts(self.routes):
            if route.methods and route.include_in_schema and route.endpoint and route.path_format:
                model = answer_type(route.endpoint)
                for method in route.methods if model else ():
                    yield route.path_format, method.lower(), model
