"""Settings that people type: TOML files, checked against a pydantic model."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from string.templatelib import Template
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args, get_origin

from drivers.text.decoding import read_text
from drivers.text.names import fold, suggest
from realtime_core.errors import InputError, refuse_newer
from realtime_core.notices import Mention, Phrase, Text, joined, say

if TYPE_CHECKING:
    from pydantic import BaseModel


MAX_SETTINGS_BYTES = 2**20
_MAX_REPAIRS = 300
_TYPOGRAPHY = str.maketrans("“”„‘’\u00a0\u202f−", '"""\'\'  -', "\u200b\ufeff")
_LINE_END = r"(?=\s*(#.*)?$)"


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file, accepting unambiguous slips such as ``True`` or ``0,5``."""
    lines = read_text(path, max_bytes=MAX_SETTINGS_BYTES).split("\n")
    _drop_title(lines)
    repairs = 0
    while True:
        try:
            return tomllib.loads("\n".join(lines))
        except RecursionError:
            raise InputError(f"{path}: its brackets nest too deeply. Check the file.") from None
        except ValueError as error:
            place = re.search(r"at line (\d+)", str(error))
            index = int(place[1]) - 1 if place else len(lines) - 1
            line = lines[index]
            lines[index] = _repaired(line)
            repairs += 1
            if lines[index] == line or repairs > _MAX_REPAIRS:
                cause = str(error).split(" (at ")[0]
                raise InputError(
                    f"{path}, line {index + 1} ({line.strip()[:80]}): {cause}. {_remedy(line)}"
                ) from None


def check_version(settings: Mapping[str, Any], path: Path, known: int) -> None:
    """Refuse settings of a newer format.

    Call this first, or a newer file's keys would be reported as misspelt.
    """
    for key, version in settings.items():
        if fold(key) == "format_version" and isinstance(version, int | float):
            refuse_newer(path, version, known)


def _drop_title(lines: list[str]) -> None:
    """Blank a first line of plain words that stands above the settings."""
    filled = [index for index, line in enumerate(lines) if line.strip()]
    if len(filled) > 1 and not re.search(r"[=\[\]#\"]|^\s*\w+:", lines[filled[0]]):
        lines[filled[0]] = ""


def _repaired(line: str) -> str:
    line = line.translate(_TYPOGRAPHY)
    line = re.sub(r"\s*;" + _LINE_END, "", line)
    line = re.sub(r"(?i)=\s*(true|false)" + _LINE_END, lambda match: match[0].lower(), line)
    # Three digits after a comma may be thousands, unless a lone zero precedes it.
    return re.sub(r"(=\s*[-+]?(?:0(?=,)|\d+(?!,\d{3}\b))),(\d+)" + _LINE_END, r"\1.\2", line)


def _remedy(line: str) -> str:
    if "\\" in line:
        return "Put a Windows path in single quotes, or write it with forward slashes."
    if re.search(r"=\s*[-+]?\d+,\d", line):
        return "The comma is ambiguous: write decimals with a point, and no thousands separator."
    return 'Write each setting once, as key = value, with text in "quotes" and comments after #.'


def validate_settings[Model: "BaseModel"](
    model: type[Model], data: Mapping[str, Any], path: Path | str, place: tuple[str, ...] = ()
) -> Model:
    """Check settings against a model. Keys and fixed choices may be in any letter case.

    ``path`` is their file, or a ``str`` that names their form. ``place`` is the table that holds
    these settings, if they are not all of the file.
    """
    from pydantic import ValidationError

    try:
        return model.model_validate(_respelt(data, model, path, place))
    except ValidationError as error:
        problems = dict.fromkeys(say(_describe(each, model, place)) for each in error.errors())
        raise refusal_of(path, joined(list(problems)[:5])) from None


def refusal_of(path: Path | str, problem: Text) -> InputError:
    """Make the error for settings in the file ``path``, or in the form that a ``str`` names."""
    source = t"{Phrase.FORM(path)}" if isinstance(path, str) else t"{path}: "
    return InputError(t"{source}{problem}")


def _leaves(annotation: Any) -> Iterator[Any]:
    """Yield the classes and literal values inside an annotation."""
    arguments = get_args(annotation)
    if get_origin(annotation) is Literal:
        yield from arguments
    elif get_origin(annotation) is Annotated:
        yield from _leaves(arguments[0])
    elif arguments:
        for argument in arguments:
            yield from _leaves(argument)
    else:
        yield annotation


def _is_mapping(annotation: Any) -> bool:
    origin = get_origin(annotation)
    if origin is None or origin in (list, tuple):
        return False
    return origin in (dict, Mapping) or any(map(_is_mapping, get_args(annotation)))


def _respelt(value: Any, annotation: Any, path: Path | str, place: tuple[Any, ...]) -> Any:
    """Return the value with its keys and choices spelt as the models spell them."""
    leaves = list(_leaves(annotation))
    if isinstance(value, str):
        choices = (leaf for leaf in leaves if isinstance(leaf, str) and fold(leaf) == fold(value))
        return next(choices, value)
    if isinstance(value, bool) and bool not in leaves and (int in leaves or float in leaves):
        raise refusal_of(path, t"{_key(place)}: Write a number, not true or false.")
    if isinstance(value, list):
        return [_respelt(item, annotation, path, (*place, i)) for i, item in enumerate(value)]
    models = [leaf for leaf in leaves if isinstance(leaf, type) and hasattr(leaf, "model_fields")]
    if not (models and isinstance(value, Mapping)):
        return value
    if _is_mapping(annotation):
        inner = tuple[*models]  # type: ignore[valid-type]
        return {key: _respelt(item, inner, path, (*place, key)) for key, item in value.items()}
    return _respelt_table(value, models, path, place)


def _respelt_table(
    table: Mapping[str, Any], models: list[Any], path: Path | str, place: tuple[Any, ...]
) -> dict[str, Any]:
    fields: dict[str, list[Any]] = {}
    for model in models:
        for name, field in model.model_fields.items():
            fields.setdefault(field.alias or name, []).append(field.annotation)
    names = {fold(name): name for name in fields}
    open_ended = any(model.model_config.get("extra") == "allow" for model in models)
    result: dict[str, Any] = {}
    for key, value in table.items():
        name = names.get(fold(key), key)
        where = _key((*place, key))
        if name in result:
            raise refusal_of(path, t"{where} is given twice. Remove one.")
        if name in fields:
            either = tuple[*fields[name]] if len(fields[name]) > 1 else fields[name][0]  # type: ignore[valid-type]
            result[name] = _respelt(value, either, path, (*place, name))
        elif open_ended:
            result[name] = value
        else:
            raise refusal_of(path, t"{where} is not a known key. {suggest(key, fields)}")
    return result


def _key(parts: tuple[Any, ...], title: str | None = None) -> Mention:
    words = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts)
    return Phrase.KEY("".join(words).lstrip(".")[:200], title or "")


def _describe(problem: Any, model: type[BaseModel], place: tuple[str, ...]) -> Template:
    """Say what pydantic has found. A table's own model, such as a device's, titles its fields."""
    titles = {field.alias or name: field.title for name, field in model.model_fields.items()}
    parts = (*place, *problem["loc"])
    where = _key(parts, titles.get(problem["loc"][0]) if place and problem["loc"] else None)
    kind, context = problem["type"], problem.get("ctx", {})
    if kind == "missing":
        return t"{where}{Phrase.MISSING}."
    if kind == "extra_forbidden":
        return t"{where} does not apply here. Remove it."
    if kind in ("literal_error", "union_tag_invalid"):
        given = context.get("tag", problem["input"])
        expected = context.get("expected_tags") or context["expected"]
        if isinstance(given, str) and (choices := re.findall(r"'([^']*)'", expected)):
            return t"{where} cannot be '{given[:80]}'. {suggest(given, choices)}"
    message = str(context["error"]) if kind == "value_error" else problem["msg"]
    if kind != "value_error" and not isinstance(problem["input"], dict | list):
        message += f", not {problem['input']!r:.80}"
    stop = "" if message.endswith((".", "?")) else "."
    if not parts:
        return t"{message}{stop}"
    if kind == "string_too_short" and context["min_length"] == 1:
        return t"{where}{Phrase.EMPTY(message)}{stop}"
    subject, should, rule = message.partition(" should")
    if should and subject in ("Input", "String"):
        return t"{where}{Phrase.SHOULD(subject)}{rule}{stop}"
    return t"{where}: {message}{stop}"
