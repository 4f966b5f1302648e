"""The kinds of value in a rig file, and the model of any of its tables."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


OneOrMore = BeforeValidator(_as_list)
Positive = Annotated[float, Field(gt=0, le=1e6)]
ChannelNumber = Annotated[int, Field(ge=1, le=4096)]
Name = Annotated[str, Field(max_length=200, pattern=r"^[^\x00-\x1f]*$")]
Host = Annotated[Name, Field(min_length=1)]
TcpPort = Annotated[int, Field(ge=1, le=65535)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True
    )
