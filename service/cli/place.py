"""``crico place``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from drivers.files import ReadOptions
from drivers.trials import select_trials
from service.cli import common
from service.cli.common.reading import with_pitch_and_read_options
from service.pipeline.setup import microphone_notices
from service.study.edits.trials import open_as_saved
from service.workflows.calibration.placing import place


@with_pitch_and_read_options
def command(
    file: Annotated[Path, typer.Argument(help="A recording of the grid and the voice in a glide.")],
    start: common.Start = None,
    stop: common.Stop = None,
    task: common.Tasks = None,
    as_json: common.AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """Say where the cricothyroid lies under the grid, and how to move the grid over it."""
    recording = open_as_saved(file, reading)
    trials = select_trials([recording], tasks=task or (), start_s=start, stop_s=stop)
    with common.progress_bar() as progress:
        placement = place(trials, progress=progress).to_dict()
    if as_json:
        print(json.dumps(placement | {"simulated": recording.simulated}))
        return
    common.print_notices([*recording.notices, *microphone_notices(recording)])
    if placement["found"]:
        print(
            f"At habitual pitch the cricothyroid lies at x = {placement['x_mm']:.0f} mm, "
            f"y = {placement['y_mm']:.0f} mm on the grid"
            f"{' (simulated)' if recording.simulated else ''}."
        )
    print(placement["advice"])
