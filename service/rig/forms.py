"""A device's part of the Set-up form, made from the fields of its settings."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from drivers.devices.base import DeviceSettings

Attachment = Literal["soundcard", "nidaq", "serial", "lsl"]
Value = bool | int | float | str
_Kind = Literal["text", "integer", "number", "check", "choice", "search"]
_KINDS: dict[str, _Kind] = {
    "string": "text",
    "integer": "integer",
    "number": "number",
    "boolean": "check",
}
_POSITIONS = {"host": -2, "port": -1, "emulated": 1}
"""The other fields lie between these, in their model's order."""


class FormField(BaseModel):
    key: str = Field(description="Its key under `[amplifier]`.")
    label: str
    kind: _Kind
    default: Value | None
    required: bool
    minimum: float | None
    maximum: float | None
    choices: list[Value]
    search: Attachment | None = Field(description="The kind of attached device to choose from.")
    empty: str = Field(description="What it means to choose nothing.")


class DeviceForm(BaseModel):
    title: str
    fields: list[FormField]


def make_form(model: type[DeviceSettings]) -> DeviceForm:
    """Describe each field that has a title. Raises ``TypeError`` if a form cannot hold them."""
    schema = model.model_json_schema()
    fields = []
    for name in sorted(model.model_fields, key=lambda name: _POSITIONS.get(name, 0)):
        field = model.model_fields[name]
        key = field.alias or name
        if field.title:
            about = _flatten(schema["properties"][key], schema.get("$defs", {}))
            fields.append(_make_field(key, field.title, about, field.is_required()))
        elif field.is_required() and name != "device":
            raise TypeError(f"{key} has neither a default nor a title, so Set-up cannot give it")
    return DeviceForm(title=model.title, fields=fields)


def _flatten(schema: dict[str, Any], definitions: dict[str, Any]) -> dict[str, Any]:
    """Merge into a field's JSON schema that of its enumeration, or of its one type beside null."""
    types = [each for each in schema.get("anyOf", ()) if each != {"type": "null"}]
    if len(types) == 1:
        schema = types[0] | schema
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]] | schema
    return schema


def _make_field(key: str, label: str, schema: dict[str, Any], is_required: bool) -> FormField:
    choices = [schema["const"]] if "const" in schema else schema.get("enum", [])
    kind: _Kind
    if "search" in schema:
        kind = "search"
    elif choices:
        kind = "choice"
    elif schema.get("type") in _KINDS:
        kind = _KINDS[schema["type"]]
    else:
        raise TypeError(f"{key} has a title, but is no text, number, choice or true or false")
    return FormField(
        key=key,
        label=label,
        kind=kind,
        default=schema.get("default"),
        required=is_required or schema.get("needed", False),
        minimum=schema.get("minimum", schema.get("exclusiveMinimum")),
        maximum=schema.get("maximum", schema.get("exclusiveMaximum")),
        choices=choices,
        search=schema.get("search"),
        empty=schema.get("empty", "None"),
    )
