"""The pipeline over a stored trial, as fast as it goes."""

import math
from array import array
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from drivers.joining import grid_signals
from drivers.recording import Recording
from drivers.streams import UNCALIBRATED
from drivers.trials import Trial, whole
from models.normalization import Normalization
from models.surface.verdicts import VERDICT_NOTICES
from realtime_core.arrays import Ints, Progress, no_progress
from realtime_core.errors import InputError
from realtime_core.frame_table import FrameTable
from realtime_core.frames import FRAME_RATE_HZ, WARNINGS, samples_before
from realtime_core.notices import Option, say
from service.pipeline.corrected import find_unit_edits, part_notices
from service.pipeline.feeds import StoredFeed
from service.pipeline.frame import Discharge, Frame
from service.pipeline.pipeline import ANALYSED, Pipeline
from service.pipeline.plausibility import check_amplitude, rate_hint
from service.pipeline.prepared import incompatibility, surface_info
from service.pipeline.result import Result
from service.pipeline.setup import AnalysisConfig, setups_for
from service.pipeline.stages.decode import DecodeStage, MakeDecoder
from service.pipeline.stages.measure.voice import CLIPPED
from service.study.calibration import Calibration
from service.study.edits.calibration import edited_calibration, journal_of
from service.study.fitted import as_input, by_kind
from service.study.provenance import Input, provenance_of

if TYPE_CHECKING:
    from models.activation import ActivationModel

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


class _Collector:
    """Gathers frames into a table, and discharges into trains: a few dozen bytes for each frame."""

    def __init__(self, table: FrameTable) -> None:
        self.table = table
        self.trains: dict[str, array[int]] = defaultdict(lambda: array("q"))
        """By unit key, since an id stands for another unit in an unrelated calibration."""
        self.inputs: list[Input] = []
        self._provenance_notices: list[str] = []
        self._setup = AnalysisConfig()
        self.flags: Counter[str] = Counter()
        self.reasons: Counter[str] = Counter()

    def add(self, row: int, frame: Frame, pipeline: Pipeline) -> None:
        """Take a frame. Of one that lies before or after the rows, only the discharges are kept."""
        if (setup := pipeline.setup) is not self._setup:
            self._setup = setup
            self.inputs += map(as_input, setup.fitted)
            self._provenance_notices += pipeline.provenance_notices
        self.add_discharges(frame.discharges)
        if 0 <= row < len(self.table.time_s):
            self._put(row, frame)
            self.flags.update(frame.flags)
            self.reasons[frame.absent.get("ct", "")] += 1

    def _put(self, row: int, frame: Frame) -> None:
        table = self.table
        for name, column in table.columns.items():
            column[row] = frame.values[name]
        table.envelopes_uv[row] = frame.wires_uv
        table.out_of_range[row] = bool(frame.out_of_range)
        if frame.warnings:
            table.warnings[row] = [name in frame.warnings for name in WARNINGS]
        table.other_participant[row] = "other_participant" in frame.flags
        table.spl_clipped[row] = CLIPPED in frame.flags
        if frame.ct_source and frame.ct_source != table.ct_source:
            table.ct_source = "mixed" if table.ct_source else frame.ct_source

    def add_discharges(self, discharges: list[Discharge]) -> None:
        for each in discharges:
            self.trains[self._setup.unit_keys[each.unit_id]].append(each.sample)

    def notices(self, setup: AnalysisConfig) -> list[str]:
        notices = list(dict.fromkeys(self._provenance_notices))
        notices += [text for flag, text in FLAG_NOTICES.items() if flag in self.flags]
        if earlier := self.trains.keys() - setup.unit_keys.values():
            notices.append(
                say(
                    t"The calibration changed during the recording. {len(earlier)} earlier units "
                    t"are not in the last one, so their discharges are kept apart, as "
                    t"earlier_spikes. Give {Option.CALIBRATION} to follow one set of units "
                    t"throughout."
                )
            )
        if lost := self.flags["samples_missing"]:
            notices.append(f"Surface samples are missing in {lost} frames, which have no CST.")
        if share := self.table.warnings.any(axis=1).mean():
            commonest = list(WARNINGS.values())[self.table.warnings.sum(axis=0).argmax()]
            notices.append(
                f"The CT estimate is doubtful in {share:.1%} of frames, mostly because {commonest}."
            )
        if setup.ct_source and "" not in self.reasons:
            notices.append(f"There is no CT estimate: {self.reasons.most_common(1)[0][0]}.")
        elif setup.calibration and not self.table.ct_source:
            notices.append(VERDICT_NOTICES[setup.calibration.verdict])
        return notices


def _frame_range(trial: Trial) -> range:
    """Return the frames whose windows lie within the trial."""
    first = samples_before(trial.start_s, FRAME_RATE_HZ)
    frames = range(first, math.floor(trial.stop_s * FRAME_RATE_HZ + 1e-6) - 1)
    if not frames:
        raise InputError(
            f"{trial.recording.path}: {trial.stop_s - trial.start_s:.3g} s is less than one 50 ms "
            "frame. Give a longer recording or range."
        )
    return frames


def _run(
    pipeline: Pipeline,
    frames: range,
    setups: deque[tuple[float, AnalysisConfig]],
    progress: Progress,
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
            raise InputError(t"{recording.path}: {why}{rate_hint(calibration, info)}")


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
) -> Result:
    """Compute whatever the trial's streams allow. What is not given comes from a live recording.

    A review's edits of this calibration's units are used, unless ``make_decoder`` is given. With
    no calibration, the one that they were made with is taken.

    With ``as_in_whole``, a part has the frames and discharges that it has in the whole recording,
    which is run from its start for that. Artefacts are then not counted for a part.
    """
    recording = trial.recording
    signals = {kind: signal for kind in ANALYSED if (signal := recording.main(kind)) is not None}
    if not signals:
        raise InputError(
            t"{recording.path} holds no EMG or sound that crico recognises. "
            t"Name its channels with {Option.EMG}, {Option.WIRE} or {Option.MIC}."
        )
    grids = grid_signals(recording)
    journal, key = None if make_decoder else journal_of(recording), ""
    if calibration:
        check_fit(recording, calibration)
    elif journal is not None:
        calibration, key = edited_calibration(recording, journal)
    amplitude = check_amplitude(recording, calibration)
    frames = stepped = _frame_range(trial)
    if as_in_whole:
        stepped = _frame_range(whole(recording, None, trial.stop_s + _DECIDED_WITHIN_S))
    given = by_kind((calibration, model, normalization))
    timeline = setups_for(recording, **given, adapt=adapt, f0_method=f0_method)
    edits, of_edits = (
        (None, []) if journal is None else find_unit_edits(recording, journal, timeline, key)
    )
    if edits:
        timeline, make_decoder = edits.timeline(timeline), edits.make_decoder
    setups = deque(timeline)
    pipeline = Pipeline(
        stepped.start, simulated=recording.simulated, make_decoder=make_decoder or DecodeStage
    )
    pipeline.attribute_to(provenance := provenance_of(recording))
    pipeline.follow(setups)
    try:
        for signal in signals.values():
            further = grids[1:] if signal.info.kind == "emg" else []
            pipeline.connect(StoredFeed(signal), [StoredFeed(grid) for grid in further])
    except InputError as error:
        raise InputError(t"{recording.path}: {error}") from error

    wires = signals["iemg"].info if "iemg" in signals else None
    muscles = (wires.muscles or ("",) * wires.n_channels) if wires else ()
    spl_calibrated = "audio" in signals and signals["audio"].info.unit != UNCALIBRATED
    collected = _Collector(FrameTable.empty(frames, muscles, spl_calibrated))
    measures = []
    for frame in _run(pipeline, stepped, setups, progress):
        collected.add(frame.seq - frames.start, frame, pipeline)
        if keep_measures and frame.seq in frames and frame.measures is not None:
            measures.append(frame.measures)

    of_voice = pipeline.voice.notices() if pipeline.voice else []
    decoded = pipeline.stages.calibration if pipeline.stages else None
    fs = decoded.decomposition.rate_hz if decoded else next(iter(signals.values())).info.rate_hz
    spikes: list[Ints] = []
    keys = pipeline.setup.unit_keys
    setup, corrected = pipeline.setup, []
    if decoded:
        collected.add_discharges(pipeline.finish())
        start, stop = (
            signals["emg"].sample_at(time_s) * fs / signals["emg"].info.rate_hz
            for time_s in (trial.start_s, trial.stop_s)
        )
        trains = (np.unique(np.array(collected.trains[each], np.int64)) for each in keys.values())
        spikes = [train[(train >= start) & (train < stop)] for train in trains]
        if edits:
            setup, corrected = replace(setup, calibration=edits.described), edits.units(start, stop)
            spikes = [unit.train for unit in corrected]
    artefacts = pipeline.surface.artefacts if pipeline.surface and stepped == frames else None
    removed = artefacts.notices() if artefacts else []
    return Result.from_frames(
        collected.table,
        trial=trial,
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
        earlier_spikes={
            key: np.unique(np.array(train, np.int64))
            for key, train in collected.trains.items()
            if key not in keys.values()
        },
        corrected=corrected,
        edit_notices=of_edits,
        voice_notices=of_voice,
    )
