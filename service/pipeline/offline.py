"""The pipeline over a stored trial, as fast as it goes."""

import json
import math
from array import array
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from drivers.joining import grid_signals
from drivers.recording import Recording
from drivers.streams import UNCALIBRATED
from drivers.trials import Trial, whole
from models.normalization import Normalization
from models.surface.verdicts import VERDICT_NOTICES
from realtime_core.arrays import Bools, Floats, Ints, Progress, no_progress
from realtime_core.conditioning import ArtefactCounts
from realtime_core.errors import InputError
from realtime_core.frames import FRAME_RATE_HZ, WARNINGS, Measures, samples_before
from realtime_core.review.corrections import CorrectedUnit
from service import __version__
from service.pipeline.corrected import arrays_of, find_unit_edits, part_notices
from service.pipeline.decoding import HopDecoder, MakeDecoder
from service.pipeline.feeds import StoredFeed
from service.pipeline.frame import VALUES, Frame
from service.pipeline.pipeline import ANALYSED, Pipeline, incompatibility, surface_info
from service.pipeline.plausibility import check_amplitude, rate_hint
from service.pipeline.setup import Setup, setups_for
from service.pipeline.voice import CLIPPED
from service.study.calibration import Calibration
from service.study.edits.calibration import calibration_of_edits
from service.study.fitted import as_input
from service.study.provenance import Input, Provenance, provenance_of

if TYPE_CHECKING:
    from models.activation import ActivationModel

FORMAT_VERSION = 1
_FRAMES_PER_REPORT = 100
_DECIDED_WITHIN_S = 1.0
"""By so long after a discharge, the decoder has decided it."""

FLAG_NOTICES = {
    "model_outdated": "The model was trained with another calibration or normalisation, or with "
    "other units in the cricothyroid, so its estimate may be off in scale. Train it again.",
    "model_simulated": "The model was trained on simulated signals, and these are not marked as "
    "simulated. Its estimate says nothing about a real larynx.",
    "model_poor": "On held-out trials the model did no better than a constant or the surface "
    "estimate, so all its frames are doubtful. Do without it, or train on more trials with glides.",
    "spl_uncalibrated": "The microphone is not calibrated, so SPL is relative: a full-scale "
    "value counts as 1 Pa.",
}


@dataclass(frozen=True, eq=False)
class Processed:
    """A trial's frames as arrays, NaN where a value is absent, and its discharges."""

    time_s: Floats
    ct: Floats
    ct_low: Floats
    ct_high: Floats
    cst: Floats
    cst_other: Floats
    f0_hz: Floats
    spl_db: Floats
    reference: Floats
    envelopes_uv: Floats
    """(frames, wires)."""
    out_of_range: np.ndarray
    """Frames in which an input of the model lay outside its training range."""
    warnings: Bools
    """(frames, ``WARNINGS``): which of them apply."""
    ct_source: str
    """``"model"`` or ``"surface"``; ``"mixed"`` if it changed meanwhile, and empty if neither."""
    wire_muscles: tuple[str, ...]
    spl_calibrated: bool
    fs: float
    spikes: list[Ints]
    """Each unit's discharges, as indices at ``fs`` from the file's start."""
    setup: Setup
    """What was in use at the end."""
    simulated: bool
    notices: list[str]
    measures: list[Measures]
    artefacts: ArtefactCounts | None = None
    """What was removed from the surface EMG, if there was any."""
    provenance: Provenance = field(default_factory=Provenance)
    """The recording's participant and visit, and all that was used on it."""
    other_participant: Bools = field(default_factory=lambda: np.zeros(0, bool))
    """Frames made with another participant's calibration, model or normalisation."""
    earlier_spikes: dict[str, Ints] = field(default_factory=dict)
    """By unit key, the discharges of units that are not in the last calibration."""
    corrected: list[CorrectedUnit] = field(default_factory=list)
    """In the order of ``spikes``, what a review did to each unit; empty with no such edits."""
    edit_notices: list[str] = field(default_factory=list)
    """Those of the ``notices`` that say whether a review's edits of units were used."""
    spl_clipped: Bools = field(default_factory=lambda: np.zeros(0, bool))
    """Frames whose sound is clipped, so that their SPL is too low."""
    voice_notices: list[str] = field(default_factory=list)
    """Those of the ``notices`` that say why f0 or SPL may be absent or wrong."""

    @property
    def doubtful(self) -> Bools:
        return np.any(self.warnings, axis=1)

    @property
    def kept_spikes(self) -> list[Ints]:
        """The ``spikes`` of the units that were not dropped."""
        dropped = self.setup.calibration.unit_dropped if self.setup.calibration else ()
        return [train for train, is_out in zip(self.spikes, dropped, strict=False) if not is_out]

    def to_arrays(self) -> dict[str, Any]:
        """The content of ``crico process``'s output."""
        calibration = self.setup.calibration if self.spikes else None
        per_frame = ("time_s", *VALUES, "envelopes_uv", "out_of_range", "doubtful", "warnings")
        artefacts = self.artefacts.to_dict() if self.artefacts else {}
        earlier = enumerate(self.earlier_spikes.values())
        return {
            "format_version": FORMAT_VERSION,
            "crico_version": __version__,
            "fs": self.fs,
            **{f"spikes_{index}": train for index, train in enumerate(self.spikes)},
            **{f"earlier_spikes_{index}": train for index, train in earlier},
            "earlier_unit_keys": np.array(list(self.earlier_spikes), str),
            "unit_keys": np.array(list(self.setup.unit_keys.values()) if calibration else [], str),
            "unit_dropped": calibration.unit_dropped if calibration else np.zeros(0, bool),
            "unit_ids": np.array(calibration.unit_ids if calibration else [], np.int64),
            "unit_is_ct": calibration.unit_is_ct if calibration else np.zeros(0, bool),
            **arrays_of(self.corrected),
            **{key: getattr(self, key) for key in per_frame},
            "warning_names": np.array(list(WARNINGS)),
            "ct_source": self.ct_source,
            "other_participant": self.other_participant,
            "provenance": json.dumps(self.provenance.to_dict()),
            **{f"artefact_{key}": np.array(each) for key, each in artefacts.items()},
            "wire_muscles": np.array(self.wire_muscles, str),
            "spl_calibrated": self.spl_calibrated,
            "spl_clipped": self.spl_clipped,
            "f0_range_hz": np.array(self.setup.f0_range_hz),
            "simulated": self.simulated,
            "adapt": self.setup.adapt,
            "notices": np.array(self.notices, str),
        }


class _Collector:
    """Frames gathered into packed arrays: a few dozen bytes each, however long the file."""

    def __init__(self, n_frames: int, n_wires: int) -> None:
        self.values = np.empty((len(VALUES), n_frames))
        self.envelopes_uv = np.empty((n_frames, n_wires))
        self.out_of_range = np.zeros(n_frames, bool)
        self.warnings = np.zeros((n_frames, len(WARNINGS)), bool)
        self.sources: set[str] = set()
        self.other_participant = np.zeros(n_frames, bool)
        self.spl_clipped = np.zeros(n_frames, bool)
        self.trains: dict[str, array[int]] = defaultdict(lambda: array("q"))
        """By unit key, since an id stands for another unit in an unrelated calibration."""
        self.inputs: list[Input] = []
        self._provenance_notices: list[str] = []
        self._setup = Setup()
        self.flags: Counter[str] = Counter()
        self.reasons: Counter[str] = Counter()

    def add(self, row: int, frame: Frame, pipeline: Pipeline) -> None:
        """Of a frame that lies before or after the rows, only the discharges are kept."""
        if (setup := pipeline.setup) is not self._setup:
            self._setup = setup
            self.inputs += [as_input(kind, each) for kind, each in setup.fitted.items() if each]
            self._provenance_notices += pipeline.provenance_notices
        self.add_discharges(frame.discharges)
        if not 0 <= row < len(self.out_of_range):
            return
        self.other_participant[row] = bool(pipeline.of_other_participants)
        self.spl_clipped[row] = CLIPPED in frame.flags
        self.values[:, row] = [getattr(frame, key) for key in VALUES]
        self.envelopes_uv[row] = frame.wires_uv
        self.out_of_range[row] = bool(frame.out_of_range)
        if frame.warnings:
            self.warnings[row] = [name in frame.warnings for name in WARNINGS]
        if frame.ct_source:
            self.sources.add(frame.ct_source)
        for flag in frame.flags:
            self.flags[flag] += 1
        self.reasons[frame.absent.get("ct", "")] += 1

    def add_discharges(self, discharges: list[tuple[int, int, float]]) -> None:
        for unit_id, index, _ in discharges:
            self.trains[self._setup.unit_keys[unit_id]].append(index)

    def notices(self, setup: Setup) -> list[str]:
        notices = list(dict.fromkeys(self._provenance_notices))
        notices += [text for flag, text in FLAG_NOTICES.items() if flag in self.flags]
        if earlier := self.trains.keys() - setup.unit_keys.values():
            notices.append(
                f"The calibration changed during the recording. {len(earlier)} earlier units are "
                "not in the last one, so their discharges are kept apart, as earlier_spikes. "
                "Give --calibration to follow one set of units throughout."
            )
        if lost := self.flags["samples_missing"]:
            notices.append(f"Surface samples are missing in {lost} frames, which have no CST.")
        if share := self.warnings.any(axis=1).mean():
            commonest = list(WARNINGS.values())[self.warnings.sum(axis=0).argmax()]
            notices.append(
                f"The CT estimate is doubtful in {share:.1%} of frames, mostly because {commonest}."
            )
        if setup.ct_source and "" not in self.reasons:
            notices.append(f"There is no CT estimate: {self.reasons.most_common(1)[0][0]}.")
        elif setup.calibration and not self.sources:
            notices.append(VERDICT_NOTICES[setup.calibration.verdict])
        return notices


def _frame_range(trial: Trial) -> range:
    """The frames whose windows lie within the trial."""
    first = samples_before(trial.start_s, FRAME_RATE_HZ)
    frames = range(first, math.floor(trial.stop_s * FRAME_RATE_HZ + 1e-6) - 1)
    if not frames:
        raise InputError(
            f"{trial.recording.path}: {trial.stop_s - trial.start_s:.3g} s is less than one 50 ms "
            "frame. Give a longer recording or range."
        )
    return frames


def _run(
    pipeline: Pipeline, frames: range, setups: deque[tuple[float, Setup]], progress: Progress
) -> Iterator[Frame]:
    for done in range(len(frames)):
        if done % _FRAMES_PER_REPORT == 0:
            progress(done / len(frames), "Processing")
        pipeline.follow(setups)
        yield pipeline.step()


def check_fit(recording: Recording, calibration: Calibration) -> None:
    """Refuse a calibration for other channels or another rate than the recording's grids have."""
    if grids := grid_signals(recording):
        info = surface_info([grid.info for grid in grids], calibration)
        if why := incompatibility(calibration, info):
            raise InputError(f"{recording.path}: {why}{rate_hint(calibration, info)}")


def run_trial(
    trial: Trial,
    *,
    calibration: Calibration | None = None,
    model: "ActivationModel | None" = None,
    normalization: Normalization | None = None,
    adapt: bool | None = None,
    f0_method: str | None = None,
    keep_measures: bool = False,
    make_decoder: MakeDecoder | None = None,
    as_in_whole: bool = False,
    progress: Progress = no_progress,
) -> Processed:
    """Whatever the trial's streams allow. What is not given is taken from a live recording.

    A review's edits of this calibration's units are used, unless ``make_decoder`` is given. With
    no calibration, the one that they were made with is taken.

    With ``as_in_whole``, a part has the frames and discharges that it has in the whole recording,
    which is run from its start for that. Artefacts are then not counted for a part.
    """
    recording = trial.recording
    signals = {kind: signal for kind in ANALYSED if (signal := recording.main(kind)) is not None}
    if not signals:
        raise InputError(
            f"{recording.path} holds no EMG or sound that crico recognises. "
            "Name its channels with --emg, --wire or --mic."
        )
    grids = grid_signals(recording)
    if calibration:
        check_fit(recording, calibration)
    elif not make_decoder:
        calibration = calibration_of_edits(recording)
    amplitude = check_amplitude(recording, calibration)
    frames = stepped = _frame_range(trial)
    if as_in_whole:
        stepped = _frame_range(whole(recording, None, trial.stop_s + _DECIDED_WITHIN_S))
    given = {"calibration": calibration, "model": model, "normalization": normalization}
    timeline = setups_for(recording, **given, adapt=adapt, f0_method=f0_method)
    edits, of_edits = (None, []) if make_decoder else find_unit_edits(recording, timeline)
    if edits:
        timeline, make_decoder = edits.timeline(timeline), edits.make_decoder
    setups = deque(timeline)
    pipeline = Pipeline(
        stepped.start, simulated=recording.simulated, make_decoder=make_decoder or HopDecoder
    )
    pipeline.attribute_to(provenance := provenance_of(recording))
    pipeline.follow(setups)
    try:
        for signal in signals.values():
            further = grids[1:] if signal.info.kind == "emg" else []
            pipeline.connect(StoredFeed(signal), [StoredFeed(grid) for grid in further])
    except InputError as error:
        raise InputError(f"{recording.path}: {error}") from error

    wires = signals["iemg"].info if "iemg" in signals else None
    collected = _Collector(len(frames), wires.n_channels if wires else 0)
    measures = []
    for frame in _run(pipeline, stepped, setups, progress):
        collected.add(frame.seq - frames.start, frame, pipeline)
        if keep_measures and frame.seq in frames and frame.measures is not None:
            measures.append(frame.measures)

    units = pipeline.surface.units if pipeline.surface else None
    fs = units.rate_hz if units else next(iter(signals.values())).info.rate_hz
    spikes: list[Ints] = []
    keys = pipeline.setup.unit_keys
    setup, corrected = pipeline.setup, []
    if pipeline.surface and units:
        collected.add_discharges(pipeline.surface.finish(stepped.stop))
        start, stop = (
            signals["emg"].sample_at(time_s) * fs / signals["emg"].info.rate_hz
            for time_s in (trial.start_s, trial.stop_s)
        )
        trains = (np.unique(np.array(collected.trains[keys[i]], np.int64)) for i in units.ids)
        spikes = [train[(train >= start) & (train < stop)] for train in trains]
        if edits:
            setup, corrected = replace(setup, calibration=edits.described), edits.units(start, stop)
            spikes = [unit.train for unit in corrected]
    artefacts = pipeline.surface.artefacts if pipeline.surface and stepped == frames else None
    removed = artefacts.notices() if artefacts else []
    of_voice = pipeline.voice.notices() if pipeline.voice else []
    return Processed(
        time_s=(np.array(frames) + 1) / FRAME_RATE_HZ,
        **dict(zip(VALUES, collected.values, strict=True)),
        envelopes_uv=collected.envelopes_uv,
        out_of_range=collected.out_of_range,
        warnings=collected.warnings,
        ct_source="mixed" if len(collected.sources) > 1 else "".join(collected.sources),
        wire_muscles=(wires.muscles or ("",) * wires.n_channels) if wires else (),
        spl_calibrated="audio" in signals and signals["audio"].info.unit != UNCALIBRATED,
        fs=fs,
        spikes=spikes,
        setup=setup,
        simulated=recording.simulated,
        notices=[
            *recording.notices,
            *of_edits,
            *([] if as_in_whole else part_notices(trial)),
            *amplitude,
            *removed,
            *of_voice,
            *collected.notices(pipeline.setup),
        ],
        measures=measures,
        artefacts=artefacts,
        provenance=provenance.with_inputs(collected.inputs),
        other_participant=collected.other_participant,
        earlier_spikes={
            key: np.unique(np.array(train, np.int64))
            for key, train in collected.trains.items()
            if key not in keys.values()
        },
        corrected=corrected,
        edit_notices=of_edits,
        spl_clipped=collected.spl_clipped,
        voice_notices=of_voice,
    )
