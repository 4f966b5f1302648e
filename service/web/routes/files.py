"""The data folder's files."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, TypedDict, cast

from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import FileResponse, StreamingResponse

from drivers.recorder.amending import meta_ending
from realtime_core.errors import InputError
from service.study.codes import code_key
from service.study.index import read_index
from service.study.manifest import load_visit
from service.study.visit import with_owners
from service.web.answers import Encoded, TypedRoute, encoded, file_of
from service.web.routes.common import CurrentEngine

router = APIRouter(prefix="/api", route_class=TypedRoute)

_REPORT_POLICY = (
    "sandbox allow-downloads; default-src 'none'; img-src data:; style-src 'unsafe-inline'"
)


class FileRow(TypedDict):
    """A file by its `name` in the data folder. `modified` is in ISO 8601."""

    name: str
    kind: str
    bytes: int
    modified: str
    participant: str | None
    visit: str | None


class FileList(TypedDict):
    files: list[FileRow]


@router.get("/files")
def list_files(
    engine: CurrentEngine,
    own: Annotated[
        bool, Query(description="Only the present participant's files, and those of no visit.")
    ] = False,
) -> Encoded[FileList]:
    """The data folder's files, the newest first, each with its `participant` and `visit`."""
    root, visit = engine.folder.root, engine.visit.manifest
    index, key = read_index(root), code_key(visit.participant)
    others = [
        each
        for each in (*index.visits, *index.copies)
        if own and each.id != visit.id and (each.key != key or not key)
    ]
    files = with_owners(engine.folder.files({each.folder for each in others}), root, index)
    if ids := {each.id for each in others}:  # of visits with no code, whose files lie in the root
        files = [each for each in files if each["visit"] not in ids]
    return encoded({"files": cast(list[FileRow], files)}, has_messages=False)


@router.get("/files/{name:path}", **file_of("application/octet-stream", "text/html"))
def get_file(engine: CurrentEngine, name: str) -> Response:
    """A file of the data folder. A report is shown, with no scripts; all else is downloaded.

    A recording that holds a mistyped code is sent with the corrected one added.
    """
    path = engine.folder.locate(name)
    if not path.is_file():
        raise HTTPException(404, "There is no such file in the data folder.")
    if path.suffix.lower() == ".html":
        headers = {"Content-Security-Policy": _REPORT_POLICY}
        return FileResponse(path, media_type="text/html", headers=headers)
    download = FileResponse(path, media_type="application/octet-stream", filename=path.name)
    with suppress(InputError):
        visit = load_visit(path.parent) if path.suffix == ".xdf" else None
        if visit and path.name in visit.old_code_in and path.name in visit.recordings:
            ending = meta_ending({"subject": visit.participant})
            return StreamingResponse(_followed_by(path, ending), headers=download.headers)
    return download


def _followed_by(path: Path, ending: bytes) -> Iterator[bytes]:
    with path.open("rb") as file:
        while piece := file.read(2**18):
            yield piece
    yield ending
