"""Scaling the wires by the voice, checking where they are, and comparing visits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from drivers.trials import Trial
from models.normalization import (
    METHODS,
    PUBLISHED_TARGETS,
    ActivationPlot,
    Normalization,
    TargetNotReached,
    Targets,
    VisitFrames,
    activation_plots,
    check_wires,
    fit_normalization,
    raw_correlation,
    visit_agreement,
)
from realtime_core.arrays import Floats, Progress, no_progress
from realtime_core.errors import InputError
from realtime_core.notices import Phrase, joined, say
from service import __version__
from service.study.provenance import Provenance, mixture_notices
from service.workflows.visits import (
    GROUPINGS,
    frames_of_visit,
    group_visits,
    names_of,
    wires_and_voice,
    wires_of,
)


@dataclass(frozen=True, eq=False)
class Normalized:
    """What ``crico normalize`` finds."""

    visits: list[VisitFrames]
    normalization: Normalization
    wires: list[list[dict[str, Any]]]
    """For each visit, each wire's identity checks."""
    plots: list[ActivationPlot]
    agreement: list[dict[str, Any]]
    """For each plot that several visits share."""
    agreement_with_peak: list[dict[str, Any]]
    """The same under peak normalisation, for comparison."""
    simulated: bool
    notices: list[str]

    def summary(self) -> dict[str, Any]:
        """Return the content of the file, which ``Normalization.from_dict`` reads."""
        content = self.normalization.to_dict()
        for visit, wires in zip(content["sessions"], self.wires, strict=True):
            visit["wires"] = wires
        return content | {
            "crico_version": __version__,
            "simulated": self.simulated,
            "agreement": self.agreement,
            "agreement_with_peak": self.agreement_with_peak,
            "notices": self.notices,
        }


def _raw_correlation(trials: Sequence[Trial]) -> Floats:
    info = wires_of(trials[0]).info

    def blocks() -> Iterator[Floats]:
        for trial in trials:
            signal = wires_of(trial)
            if info.n_channels > 1 and signal.info.rate_hz == info.rate_hz:
                yield from signal.blocks(*map(signal.sample_at, (trial.start_s, trial.stop_s)))

    return raw_correlation(blocks(), info.rate_hz, info.n_channels)


def _agreement(plots: Sequence[ActivationPlot]) -> list[dict[str, Any]]:
    return [visit_agreement(plot) for plot in plots if len(plot.visits) > 1]


def compare_visits(
    trials: Sequence[Trial],
    *,
    method: str = METHODS[0],
    targets: Targets = PUBLISHED_TARGETS,
    grouping: str = GROUPINGS[0],
    fall_back: bool = False,
    progress: Progress = no_progress,
) -> Normalized:
    """Normalise each visit and compare them. Nothing is written.

    With ``fall_back``, a target that was not reached gives peak normalisation and a notice.
    """
    groups = group_visits(trials, grouping)
    notices = [notice for trial in trials for notice in trial.recording.notices]
    n_files = len({trial.recording for trial in trials})
    grouped = ""
    if grouping == "auto" and n_files > 1:
        taken = f"{len(groups)} visits" if len(groups) > 1 else "one visit"
        grouped = say(t"The {n_files} files were taken as {taken}{Phrase.REGROUP}.")
        notices.append(grouped)
    visit_frames: list[VisitFrames] = []
    wires = []
    for name, members in groups.items():
        processed = []
        for index, trial in enumerate(members):
            progress(
                (len(visit_frames) + index / len(members)) / len(groups), "Reading wires and voice"
            )
            processed.append(wires_and_voice(trial))
            notices += [
                say(t"{trial.recording.path.name}: {n}") for n in processed[-1].voice_notices
            ]
        visit_frames.append(frames_of_visit(name, members, processed))
        checks, doubts = check_wires(visit_frames[-1], _raw_correlation(members))
        wires.append(checks)
        notices += doubts
        notices += mixture_notices(
            Provenance.from_dict(visit_frames[-1].provenance), "normalisation"
        )
        if not any(wires_of(members[0]).info.muscles):
            notices.append(f"{name}: no wire is labelled, so the first was taken as the CT's.")
    try:
        normalization, said = fit_normalization(visit_frames, method, targets, fall_back=fall_back)
    except TargetNotReached as error:
        raise TargetNotReached(joined([str(error), grouped])) from error
    if not any(visit.muscles for visit in normalization.visits):
        raise InputError(
            t"{names_of(trials)}: no CT, TA or LCA wire carries a signal. Check the wires, and "
            t"{Phrase.NAME_WIRE('their channels and muscles')}."
        )
    plots = activation_plots(visit_frames, normalization)
    if not plots:
        notices.append("Activation plots need the voice, a CT wire, and a TA or LCA wire.")
    by_peak = (
        []
        if method == "peak"
        else activation_plots(visit_frames, fit_normalization(visit_frames, "peak")[0])
    )
    return Normalized(
        visits=visit_frames,
        normalization=normalization,
        wires=wires,
        plots=plots,
        agreement=_agreement(plots),
        agreement_with_peak=_agreement(by_peak),
        simulated=any(trial.recording.simulated for trial in trials),
        notices=list(dict.fromkeys(notices + said)),
    )
