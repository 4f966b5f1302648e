"""Protocol files: the tasks of a visit, with their cues and timing."""

import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import BaseModel, ConfigDict, Field, model_validator

from drivers.outputs import replacing
from drivers.text import check_version, read_toml, safe_name, suggest, validate_settings
from realtime_core.errors import InputError
from realtime_core.notices import Phrase, renamed, say
from service.study.folder import DataFolder

FORMAT_VERSION = 1
SHIPPED = Path(__file__).parents[1] / "protocols"
OWN_FOLDER = "protocols"
"""Where, in the data folder, users keep theirs."""

Seconds = Annotated[float, Field(ge=0, le=3600)]
Repeats = Annotated[int, Field(ge=1, le=1000)]
_TYPED = ConfigDict(
    extra="forbid",
    frozen=True,
    allow_inf_nan=False,
    str_strip_whitespace=True,
    coerce_numbers_to_str=True,
)


class Task(BaseModel):
    """One thing the participant is asked to do. Timing left out is the protocol's."""

    model_config = _TYPED

    id: str = Field(min_length=1, max_length=60)
    cue: str = Field(min_length=1, max_length=200)
    cue_es: str = Field("", max_length=200)
    seconds: float = Field(ge=0.1, le=3600)
    repeats: Repeats | None = None
    prepare_s: Seconds | None = None
    rest_s: Seconds | None = None

    def cue_in(self, language: str) -> str:
        return self.cue_es if language == "es" and self.cue_es else self.cue


class Protocol(BaseModel):
    model_config = _TYPED

    format_version: int = Field(FORMAT_VERSION, ge=1)
    name: str = Field(min_length=1, max_length=100)
    description: str = Field("", max_length=1000)
    order: Literal["blocks", "rounds"] = "blocks"
    repeats: Repeats = 1
    prepare_s: Seconds = 3.0
    rest_s: Seconds = 2.0
    tasks: list[Task] = Field(alias="task", min_length=1, max_length=200)

    @model_validator(mode="after")
    def _ids_can_be_chosen(self) -> Self:
        for task in self.tasks:
            if set(task.id) & set("*?[],"):
                raise ValueError(
                    say(
                        t"{Phrase.TASK_ID} '{task.id}' holds one of * ? [ ] , which choose tasks. "
                        t"Rename it"
                    )
                )
        return self

    def repeats_of(self, task: Task) -> int:
        return self.repeats if task.repeats is None else task.repeats

    def prepare_of(self, task: Task) -> float:
        return self.prepare_s if task.prepare_s is None else task.prepare_s

    def rest_of(self, task: Task) -> float:
        return self.rest_s if task.rest_s is None else task.rest_s

    @property
    def duration_s(self) -> float:
        return sum(
            self.repeats_of(task) * (self.prepare_of(task) + task.seconds + self.rest_of(task))
            for task in self.tasks
        )


def load_protocol(path: Path) -> Protocol:
    data = read_toml(path)
    check_version(data, path, FORMAT_VERSION)
    return validate_settings(Protocol, data, path)


def protocol_as_text(settings: Mapping[str, Any]) -> str:
    """Check the keys of a protocol, and write them as its file would hold them."""
    protocol = validate_settings(Protocol, settings, "The protocol")
    keys = protocol.model_dump(by_alias=True, exclude_defaults=True)
    tasks = [f"\n[[task]]\n{tomli_w.dumps(task)}" for task in keys.pop("task")]
    return tomli_w.dumps({"format_version": FORMAT_VERSION, **keys}) + "".join(tasks)


def protocol_files(data_folder: Path) -> dict[str, Path]:
    """Return every protocol's file by its stem.

    A user's file replaces a shipped one of the same name.
    """
    folders = [SHIPPED]
    with suppress(InputError):  # a link that leads out of the data folder is not followed
        folders.append(DataFolder(data_folder).resolve(OWN_FOLDER))
    return {
        path.stem: path
        for folder in folders
        for path in sorted(folder.glob("*"))
        if path.suffix.lower() == ".toml" and not path.name.startswith(".")
        if not path.is_symlink() or folder == SHIPPED
    }


def find_protocol(data_folder: Path, name: str) -> Path:
    files = protocol_files(data_folder)
    if name not in files:
        raise InputError(f"There is no protocol '{name[:100]}'. {suggest(name, files)}")
    return files[name]


def save_protocol(data_folder: Path, name: str, text: str, *, replace: bool) -> str:
    """Keep a text as the user's protocol, if it is a valid one. Returns the name it got."""
    file_name = f"{safe_name(name.removesuffix('.toml'))}.toml"
    try:
        path = DataFolder(data_folder).resolve(f"{OWN_FOLDER}/{file_name}")
    except InputError:
        raise InputError(
            f"'{OWN_FOLDER}/{file_name}' leads out of the data folder through a link. "
            "Replace the link with a folder or file of its own."
        ) from None
    content = text.encode("utf-8", errors="replace")
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch, path.name)
        draft.write_bytes(content)
        try:
            load_protocol(draft)
        except InputError as error:
            raise InputError(renamed(str(error), draft, path.name)) from None
    if path.exists() and not replace:
        raise InputError(f"You already have a protocol '{path.stem}'. Choose another name.")
    with replacing(path) as temporary:
        temporary.write_bytes(content)
    return path.stem


def delete_protocol(data_folder: Path, name: str) -> None:
    """Delete a user's protocol. A shipped one of that name then applies again."""
    path = find_protocol(data_folder, name)
    if path.parent == SHIPPED:
        raise InputError(f"'{name}' comes with crico, so it cannot be deleted.")
    try:
        path.unlink()
    except OSError as error:
        raise InputError(
            f"{path.name} could not be deleted: {error.strerror}. Close any program that has it "
            "open, and try again."
        ) from None
