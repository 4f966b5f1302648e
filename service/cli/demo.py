"""``crico demo``."""

import math
import multiprocessing
from typing import Annotated

import typer

from drivers.simulator import SimulatorSource, simulate
from drivers.trials import whole
from realtime_core.arrays import Progress, part_of
from service.cli import common
from service.cli.common.logs import service_log
from service.cli.common.serving import DATA_FOLDER, DEFAULT_PORT, Port, announcer, serve_rigs
from service.live import DataFolder, Engine
from service.pipeline import AnalysisConfig
from service.pipeline.warming import compile_kernels
from service.rig import default_rig
from service.web import Access
from service.web.server import listen
from service.workflows.calibration import calibrate
from service.workflows.training import TrainingVisit, fit_activation

_SUBJECT = 1
_TRAINING_TASKS = ("a_low", "a_strap", "glide", "swallow", "a_high")


def _prepare_subject(progress: Progress) -> AnalysisConfig:
    """Calibrate and train, on other trials than the page will show."""
    progress(0.0, "Simulating")
    first, second = (
        whole(simulate(task, subject=_SUBJECT, seed=seed).recording)
        for seed, task in enumerate(("calibration", _TRAINING_TASKS))
    )
    calibration = calibrate([first], progress=part_of(progress, 0.15, 0.7))
    visit = TrainingVisit([second], calibration)
    model = fit_activation([visit], quick=True, progress=part_of(progress, 0.7, 1.0))
    return AnalysisConfig(calibration, model)


def command(
    port: Port = DEFAULT_PORT,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the link.")] = False,
) -> None:
    """Simulate a subject, calibrate, train, and show their cricothyroid live."""
    access = Access()
    folder = DataFolder(DATA_FOLDER)
    with listen(access.host, port), folder.held():
        pass  # either is refused before the long work
    # On a first run, the decoder's kernels compile on another core while this one simulates.
    multiprocessing.get_context("spawn").Process(target=compile_kernels, daemon=True).start()
    print("Calibrating and training on a simulated subject. This takes half a minute.", flush=True)
    with common.progress_bar() as progress:
        setup = _prepare_subject(progress)
    source = SimulatorSource(subject=_SUBJECT, seed=2)
    engine = Engine([source], folder, [(-math.inf, setup)])
    show = announcer(browser=not no_browser)
    with listen(access.host, port) as listener, folder.held(), service_log(folder):
        serve_rigs(engine, default_rig(), listener, access, lsl=False, on_ready=show)
