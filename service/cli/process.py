"""``crico process``."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from drivers.files import ReadOptions
from drivers.outputs import check_output, write_arrays
from drivers.trials import whole
from service.cli import common
from service.cli.common.reading import with_pitch_and_read_options
from service.study.edits.trials import open_reviewed
from service.study.fitted import load_fitted
from service.workflows.processing import process_trial


@with_pitch_and_read_options
def command(
    file: Annotated[Path, typer.Argument(help="A recording.")],
    output: common.Output,
    calibration: common.CalibrationFile = None,
    model: common.ModelFile = None,
    normalization: common.NormalizationFile = None,
    start: common.Start = None,
    stop: common.Stop = None,
    no_adapt: common.NoAdapt = False,
    f0_method: common.F0Method = None,
    force: common.Force = False,
    *,
    reading: ReadOptions,
) -> None:
    """Run the live pipeline over a file, as fast as it goes.

    It computes whatever the file's streams allow. With a calibration and no model, the CT is the
    surface estimate. For a recording made by crico, what was in use is the default.
    """
    check_output(output, force=force)
    trial = whole(open_reviewed(file, reading), start, stop)
    with common.progress_bar() as progress:
        result = process_trial(
            trial,
            **load_fitted(calibration, model, normalization),
            adapt=False if no_adapt else None,
            f0_method=f0_method,
            progress=progress,
        )
    write_arrays(output, result.to_arrays(), force=force)
    common.print_notices(result.notices)
    names = {"ct": "CT", "cst": "CST", "f0_hz": "f0", "spl_db": "SPL", "envelopes_uv": "envelopes"}
    names["ct"] += f" ({result.ct_source})"
    present = [name for key, name in names.items() if np.isfinite(getattr(result, key)).any()]
    print(
        f"{output}: {len(result.time_s)} frames with {', '.join(present) or 'no values'}; "
        f"{sum(map(len, result.kept_spikes))} discharges of {len(result.kept_spikes)} units"
        + (" (simulated)." if result.simulated else ".")
    )
