"""The report of ``crico report``: whatever the inputs allow, and a list of what they do not."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from drivers.outputs import check_output
from drivers.recording import Recording
from drivers.trials import Trial, marked_trials
from models.normalization import METHODS, Normalization, Targets
from realtime_core.arrays import Progress, no_progress, part_of
from realtime_core.errors import InputError
from realtime_core.notices import Option, say
from service.study.fitted import FittedFiles, by_kind
from service.workflows.calibration import Calibration
from service.workflows.comparing import Normalized, compare_visits
from service.workflows.reports.analysed import Analysed, analyse, trial_names
from service.workflows.reports.live import AsShown
from service.workflows.reports.page import Page
from service.workflows.reports.sections.estimate import add_estimate
from service.workflows.reports.sections.firing import add_firing
from service.workflows.reports.sections.normalization import add_normalization
from service.workflows.reports.sections.overview import add_overview, add_signals, missing_from
from service.workflows.reports.sections.trials import add_trials
from service.workflows.reports.sections.units import add_units
from service.workflows.reports.sections.wires import add_validation
from service.workflows.visits import GROUPINGS, group_visits, names_of

if TYPE_CHECKING:
    from models.activation import ActivationModel

MOST_DRAWN = 4
WIRE_SECONDS = 30.0


def write_report(
    trials: Sequence[Trial],
    output: Path,
    *,
    calibration: Calibration | None = None,
    model: "ActivationModel | None" = None,
    normalization: Normalization | None = None,
    own: Mapping[Recording, FittedFiles] | None = None,
    grouping: str = GROUPINGS[0],
    wire_seconds: float | None = None,
    title: str = "",
    force: bool = False,
    reword: Callable[[str], str] = str,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Write the page and its tables; return ``files``, ``missing``, ``notices`` and ``simulated``.

    The first four trials get figures of their own, and their wires are decomposed over
    ``wire_seconds`` each: by default 30 s shared between them, and at least 10 s. ``own`` holds
    a recording's own calibration, model or normalisation, in place of the common ones. ``reword``
    puts the page's advice into the reader's terms.
    """
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: a report is a web page. Give a name that ends in .html.")
    if wire_seconds is None:
        wire_seconds = max(10, WIRE_SECONDS / len(trials))
    if not wire_seconds >= 0:
        raise InputError(t"{Option.WIRE_SECONDS} cannot be {wire_seconds:g}. Give 0 or more.")
    check_output(output, force=force)
    group_visits(trials, grouping)  # refuses a misspelt grouping before the long work

    common = by_kind((calibration, model, normalization))
    given = [common | (own or {}).get(trial.recording, {}) for trial in trials]
    shown = {trial.recording: AsShown(trial.recording) for trial in trials}
    share = 0.7 / len(trials)
    analysed = [
        analyse(
            name,
            trial,
            given[index],
            shown=shown[trial.recording],
            drawn=index < MOST_DRAWN,
            wire_seconds=wire_seconds if index < MOST_DRAWN else 0,
            progress=part_of(progress, index * share, (index + 1) * share),
        )
        for index, (name, trial) in enumerate(zip(trial_names(trials), trials, strict=True))
    ]
    missing = missing_from(analysed, wire_seconds)
    normalized = _normalized(
        analysed, given[0].get("normalization"), grouping, missing, part_of(progress, 0.7, 0.8)
    )
    notices = _notices(analysed)
    page = Page(
        title or "Laryngeal EMG report",
        analysed[0].name if len(analysed) == 1 else _extent(trials),
        simulated=any(trial.recording.simulated for trial in trials),
        implied=("Trial", "Session") if len(trials) == 1 else (),
        reword=reword,
    )
    add_overview(page, analysed, missing, notices)
    sections = (add_trials, add_signals, add_units, add_firing, add_validation, add_estimate)
    for index, add in enumerate(sections):
        progress(0.8 + 0.18 * index / len(sections), "Drawing")
        add(page, analysed)
    if normalized:
        add_normalization(page, normalized)
    return {
        "files": [str(path) for path in page.save(output, force=force)],
        "missing": missing,
        "notices": notices,
        "simulated": page.simulated,
    }


def _are_recordings(trials: Sequence[Trial]) -> bool:
    """Return whether each trial is a recording of its own, which may hold marked trials."""
    return len({trial.recording for trial in trials}) == len(trials)


def _extent(trials: Sequence[Trial]) -> str:
    """Say how many recordings the report covers, and how many of their marked trials."""
    n_recordings = len({trial.recording for trial in trials})
    n_marked = sum(
        marked.start_s < trial.stop_s and marked.stop_s > trial.start_s
        for trial in trials
        for marked in marked_trials(trial.recording)
    )
    counts = {"recording": n_recordings, "trial": n_marked}
    return ", ".join(f"{n} {noun}{'s' if n > 1 else ''}" for noun, n in counts.items() if n)


def _normalized(
    analysed: Sequence[Analysed],
    given: Normalization | None,
    grouping: str,
    missing: list[str],
    progress: Progress,
) -> Normalized | None:
    """Normalise the trials with wires and voice, by the method and targets in use."""
    trials = [
        each.trial for each in analysed if each.wire_labels and each.trial.recording.main("audio")
    ]
    if not trials:
        return None
    in_use = given or analysed[0].processed.setup.reference_scale
    scales = [pair for each in (in_use.visits if in_use else ()) for pair in each.muscles.items()]
    method = next((scale.method for _, scale in scales if not scale.fallback), METHODS[0])
    targets = {
        "f0_hz" if muscle == "CT" else "spl_db": scale.target
        for muscle, scale in scales
        if scale.target is not None
    }
    try:
        return compare_visits(
            trials,
            method=method,
            targets=Targets(**targets),
            grouping=grouping,
            fall_back=True,
            progress=progress,
        )
    except InputError as error:
        missing.append(say(t"No normalisation or activation plots. {error}"))
        return None


def _notices(analysed: Sequence[Analysed]) -> list[str]:
    """Return each notice once, with the trials it concerns unless that is all of them."""
    concerned: dict[str, list[str]] = {}
    for each in analysed:
        for notice in dict.fromkeys(each.notices):
            concerned.setdefault(notice, []).append(each.name)
    notices = [
        notice if len(names) == len(analysed) else say(t"{'; '.join(names)}: {notice}")
        for notice, names in concerned.items()
    ]
    for calibration in dict.fromkeys(each.calibration for each in analysed if each.calibration):
        users = [each for each in analysed if each.calibration is calibration]
        trials = [each.trial for each in users]
        subjects = {each.processed.provenance.participant for each in users} - {""}
        if len(subjects) > 1:
            notices.append(
                f"{names_of(trials)} are of {len(subjects)} subjects but share one calibration, "
                "which fits one placement of the grid. Give each their own."
            )
        if calibration.simulated and not all(trial.recording.simulated for trial in trials):
            notices.append("The calibration was made on simulated signals, and these are not.")
    if len(analysed) > MOST_DRAWN:
        parts = "recordings" if _are_recordings([each.trial for each in analysed]) else "trials"
        notices.append(
            f"The first {MOST_DRAWN} of the {len(analysed)} {parts} have figures and wire units of "
            "their own. The tables cover them all."
        )
    return notices
