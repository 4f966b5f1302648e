"""``crico review``."""

import socket
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from drivers.files import ReadOptions
from drivers.trials import whole
from realtime_core.errors import InputError
from service.cli import common
from service.cli.common.reading import with_pitch_and_read_options
from service.cli.common.serving import DEFAULT_PORT, AllowHost, Host, Token, announcer
from service.study.edits.trials import open_as_saved
from service.study.fitted import load_fitted
from service.web import Access
from service.web.review.opened import OpenReview
from service.web.review_server import serve_review
from service.web.server import listen
from service.workflows.review import Review


def _listen(host: str, port: int | None) -> socket.socket:
    """Listen on ``port``; by default beside the console's, or on any if that one is taken."""
    if port is None:
        with suppress(InputError):
            return listen(host, DEFAULT_PORT + 1)
    return listen(host, port or 0)


@with_pitch_and_read_options
def command(
    file: Annotated[Path, typer.Argument(help="A finished recording.")],
    calibration: common.CalibrationFile = None,
    model: common.ModelFile = None,
    normalization: common.NormalizationFile = None,
    port: Annotated[
        int | None,
        typer.Option(
            min=0, max=65535, metavar="N", help=f"By default {DEFAULT_PORT + 1}, or any free one."
        ),
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the link.")] = False,
    host: Host = "127.0.0.1",
    token: Token = None,
    allow_host: AllowHost = None,
    *,
    reading: ReadOptions,
) -> None:
    """Look through a recording in the browser, and correct its trials and units.

    Edits are saved at once in the folder FILE.review; the recording is never changed. By default
    it takes the calibration of earlier edits, or else that of the recording's visit.
    """
    access = Access(host, token or None, tuple(allow_host or ()))
    recording = whole(open_as_saved(file, reading)).recording
    given = load_fitted(calibration, model, normalization)
    with _listen(host, port) as listener:
        review = Review(recording, given)
        common.print_notices([*review.recording.notices, *review.notices])
        serve_review(OpenReview(review), listener, access, announcer(browser=not no_browser))
