"""The pages and their static files."""

import json
from dataclasses import asdict
from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse, Response

from realtime_core.columns import COLUMNS

WEB = Path(__file__).parents[1] / "static"

# Python takes media types from the Windows registry, where .js is often text/plain, and browsers
# refuse a module of that type.
MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
}

# A request only ever picks from this table, so that no name can lead out of the folder.
FILES = {
    path.relative_to(WEB).as_posix(): path for path in WEB.rglob("*") if path.suffix in MEDIA_TYPES
}

_COLUMNS_MODULE = f"export const COLUMNS = {json.dumps(list(map(asdict, COLUMNS)))};"
_HEADERS = {"Cache-Control": "no-cache"}

router = APIRouter(include_in_schema=False)


def _send(name: str) -> FileResponse:
    if name not in FILES:
        raise HTTPException(404, "There is no such file.")
    path = FILES[name]
    return FileResponse(path, media_type=MEDIA_TYPES[path.suffix], headers=_HEADERS)


@router.get("/")
def operator_page() -> FileResponse:
    return _send("operator.html")


@router.get("/participant")
def participant_page() -> FileResponse:
    return _send("participant.html")


@router.get("/review")
def review_page() -> FileResponse:
    return _send("review.html")


@router.get("/static/{name:path}")
def static_file(name: str) -> Response:
    if name == "shared/columns.js":
        return Response(_COLUMNS_MODULE, headers=_HEADERS, media_type=MEDIA_TYPES[".js"])
    return _send(name)
