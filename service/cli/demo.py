"""``crico demo``."""

import math
import multiprocessing
from typing import Annotated, Any

import typer

from drivers.simulator import SimulatorSource, simulate
from drivers.trials import whole
from realtime_core.arrays import Progress, part_of
from service.cli import common
from service.cli.common.logs import service_log
from service.cli.common.serving import DATA_FOLDER, DEFAULT_PORT, Port, announcer, serve_rigs
from service.cli.common.simulating import Anatomy, CtDepth, Patient, given
from service.live import DataFolder, Engine
from service.pipeline import AnalysisConfig
from service.pipeline.warming import compile_kernels
from service.rig import default_rig
from service.web import Access
from service.web.server import listen
from service.workflows.calibration import calibrate
from service.workflows.training import TrainingVisit, fit_activation

_TRAINING_TASKS = ("a_low", "a_strap", "glide", "swallow", "a_high")


def _prepare_subject(neck: dict[str, Any], progress: Progress) -> AnalysisConfig:
    """Calibrate and train, on other trials than the page will show.

    A patient has no wire, and so no model. As in the console, a poor model is not used.
    """
    progress(0.0, "Simulating")
    first, second = (
        whole(simulate(task, seed=seed, **neck).recording)
        for seed, task in enumerate(("calibration", _TRAINING_TASKS))
    )
    calibration = calibrate([first], progress=part_of(progress, 0.15, 0.7))
    if "patient" in neck:
        return AnalysisConfig(calibration)
    visit = TrainingVisit([second], calibration)
    model = fit_activation([visit], quick=True, progress=part_of(progress, 0.7, 1.0))
    return AnalysisConfig(calibration, None if model.card["poor"] else model)


def command(
    port: Port = DEFAULT_PORT,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the link.")] = False,
    subject: Annotated[int, typer.Option(metavar="N", help="The simulated subject.")] = 1,
    anatomy: Anatomy = None,
    patient: Patient = None,
    ct_depth: CtDepth = None,
) -> None:
    """Simulate a subject, calibrate, train, and show their cricothyroid live."""
    neck = given(subject=subject, anatomy=anatomy, patient=patient, ct_depth_mm=ct_depth)
    if patient is not None:
        neck["wires"] = ()
    source = SimulatorSource(seed=2, **neck)
    access = Access()
    folder = DataFolder(DATA_FOLDER)
    with listen(access.host, port), folder.held():
        pass  # either is refused before the long work
    # On a first run, the decoder's kernels compile on another core while this one simulates.
    multiprocessing.get_context("spawn").Process(target=compile_kernels, daemon=True).start()
    work = "Calibrating and training" if patient is None else "Calibrating"
    print(f"{work} on a simulated subject. This takes half a minute.", flush=True)
    with common.progress_bar() as progress:
        setup = _prepare_subject(neck, progress)
    engine = Engine([source], folder, [(-math.inf, setup)])
    show = announcer(browser=not no_browser)
    with listen(access.host, port) as listener, folder.held(), service_log(folder):
        serve_rigs(engine, default_rig(), listener, access, lsl=False, on_ready=show)
