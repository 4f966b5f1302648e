"""What the types of the service's messages share.

A message is a ``TypedDict``, declared beside the code that builds it. From it mypy checks that
code, and pydantic makes the schema that the tests and the pages are checked against.
"""

import base64
from typing import Annotated, Any, TypedDict

import numpy as np
from pydantic import GetPydanticSchema


def sent_as(model: Any) -> GetPydanticSchema:
    """Annotate a value whose JSON has the form of ``model``, though its Python type is another."""
    return GetPydanticSchema(lambda _, handler: handler.generate_schema(model))


class PackedArray(TypedDict):
    """An array as its type and its bytes. Unlike a list, it is quick and can hold NaN."""

    dtype: str
    base64: str


Packed = Annotated[np.ndarray, sent_as(PackedArray)]


def pack(array: np.ndarray) -> PackedArray:
    return {"dtype": array.dtype.name, "base64": base64.b64encode(array.tobytes()).decode()}
