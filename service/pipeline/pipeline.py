"""The pipeline: each hop through the four stages, and their results joined into a frame."""

import math
from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from drivers.streams import Alignment, Kind, StreamInfo
from models.uncertainty import Estimate
from realtime_core.frames import WARNINGS, frame_time_s
from service.pipeline.feeds import Feed, JoinedFeed
from service.pipeline.frame import Discharge, Frame, Readings
from service.pipeline.hops import HopReader
from service.pipeline.prepared import PreparedSetup, UnitStages, incompatibility, surface_info
from service.pipeline.setup import AnalysisConfig
from service.pipeline.stages.decode import Decoded, DecodeStage, MakeDecoder
from service.pipeline.stages.measure.grid import GridMeasures
from service.pipeline.stages.measure.voice import VoiceMeter
from service.pipeline.stages.measure.wires import WireMeter
from service.pipeline.surface import GestureStream, SurfaceStream
from service.study.calibration import Calibration
from service.study.fitted import Kind as FittedKind
from service.study.fitted import of_other_participants, of_other_visits
from service.study.provenance import Provenance

if TYPE_CHECKING:
    from models.gestures import GestureModel

ANALYSED: tuple[Kind, ...] = ("emg", "iemg", "audio")


class Pipeline:
    """Makes frame after frame from whichever of surface EMG, wires and sound it is given."""

    def __init__(
        self,
        first_seq: int = 0,
        *,
        simulated: bool = False,
        make_decoder: MakeDecoder = DecodeStage,
        gesture_model: GestureModel | None = None,
        measures_voice: bool = True,
    ) -> None:
        """Without ``measures_voice``, a microphone serves only to cancel vibration."""
        self._make_decoder, self._gesture_model = make_decoder, gesture_model
        self._measures_voice = measures_voice
        self.seq = first_seq
        """The next frame."""
        self.simulated = simulated
        self.grids: list[Feed] = []
        self.surface: SurfaceStream | None = None
        self.wires: tuple[HopReader, WireMeter] | None = None
        self.voice: VoiceMeter | None = None
        self._microphone: Feed | None = None
        self._gestures: GestureStream | None = None
        self.stages: UnitStages | None = None
        """Those of the calibration, if it fits the surface stream."""
        self.is_decoding = False
        """Whether the newest frame's samples were decoded."""
        self.incompatibility = ""
        """Why the calibration is not used on this surface stream, if it is not."""
        self.of_other_participants: dict[FittedKind, str] = {}
        """A notice for each kind of fitted file in use that is somebody else's."""
        self.provenance_notices: list[str] = []
        """Those, and one for each that was fitted in another visit."""
        self._signals: tuple[Provenance, ...] = ()
        self._in_use = PreparedSetup(AnalysisConfig())

    # Streams and set-ups

    @property
    def setup(self) -> AnalysisConfig:
        return self._in_use.setup

    @property
    def feeds(self) -> list[Feed]:
        """The streams that are analysed, the surface EMG first."""
        others = (self.wires[0].feed if self.wires else None, self._microphone)
        return [*self.grids, *(feed for feed in others if feed is not None)]

    @property
    def usable_units(self) -> list[int]:
        """The ids of the units that count at the moment."""
        if (stages := self.stages) is None:
            return []
        usable = stages.decode.trusted & stages.measure.kept
        return [stages.measure.units.rows[row].id for row in np.flatnonzero(usable)]

    def attribute_to(self, *signals: Provenance) -> None:
        """Say whose the signals are. Frames made with another participant's files are flagged."""
        self._signals, fitted = signals, self.setup.fitted
        self.of_other_participants = others = of_other_participants(fitted, *signals)
        self.provenance_notices = [*others.values(), *of_other_visits(fitted, *signals)]

    def wants(self, info: StreamInfo) -> bool:
        """Return whether a stream is of a kind that is analysed, and the first of it."""
        return info.kind in ANALYSED and all(feed.info.kind != info.kind for feed in self.feeds)

    def connect(self, feed: Feed, further_grids: Sequence[Feed] = ()) -> None:
        """Analyse a stream of surface EMG, wires or sound from the next frame on."""
        info = feed.info
        if info.kind == "emg":
            self.grids, self.surface = [feed, *further_grids], None
            self.use(self._in_use)
            if model := self._gesture_model:
                self._gestures = GestureStream(model.detector(info.rate_hz, info.n_channels))
        elif info.kind == "iemg":
            self.wires = HopReader(feed, self.seq), WireMeter(info)
        else:
            self._microphone = feed
            self.voice = VoiceMeter(feed) if self._measures_voice else None

    def prepare(self, setup: AnalysisConfig) -> PreparedSetup:
        """Build what a set-up needs, keeping what it shares with the present one.

        This is the slow half of a change and alters nothing, so frames may flow meanwhile.
        """
        return self._in_use.changed_to(setup, self._make_decoder)

    def use(self, prepared: PreparedSetup) -> None:
        """Swap a set-up in, between two frames."""
        self._in_use, stages, calibration = prepared, prepared.stages, prepared.setup.calibration
        self.attribute_to(*self._signals)
        if stages and stages.measure.units is not stages.calibration.unit_table:
            stages.measure.regroup(stages.calibration.unit_table)
        if (surface := self._join_grids(calibration)) is None:
            return
        info = surface.feed.info
        self.incompatibility = incompatibility(calibration, info) if calibration else ""
        old, self.stages = self.stages, None if self.incompatibility else stages
        if (old and old.decode) is not (self.stages and self.stages.decode):
            surface.disturb()
        if self.stages and surface.stage:
            surface.stage.use(self.stages.calibration.conditioning)
        surface.exclude(prepared.setup.excluded)

    def _join_grids(self, calibration: Calibration | None) -> SurfaceStream | None:
        """Start the surface stream anew if the calibration needs other grids than it reads."""
        if self.grids:
            info = surface_info([grid.info for grid in self.grids], calibration)
            if self.surface is None or self.surface.feed.info.n_channels != info.n_channels:
                feed = self.grids[0] if info is self.grids[0].info else JoinedFeed(self.grids)
                self.surface = SurfaceStream(feed, self.seq)
        return self.surface

    def follow(self, setups: deque[tuple[float, AnalysisConfig]]) -> bool:
        """Take the set-ups that are due from a history, and use the last; False if none is."""
        due = None
        while setups and setups[0][0] <= frame_time_s(self.seq):
            due = setups.popleft()[1]
        if due is not None:
            self.use(self.prepare(due))
        return due is not None

    # Frames

    def step(self) -> Frame:
        """Make the next frame. A stream whose samples have not arrived is absent from it."""
        seq, surface, stages = self.seq, self.surface, self.stages
        self.seq += 1
        discharges, gestures, measured = [], [], None
        for hop in surface.reader.read(seq) if surface else ():
            assert surface is not None
            gestures += self._gestures.step(hop) if self._gestures else []
            conditioned = surface.condition(hop, self._microphone)
            if conditioned is None or stages is None:
                continue
            if stages.decode.has_too_few_channels(conditioned.good):
                surface.disturbed_seq = hop.seq  # decoding it would adapt the decoder to noise
                continue
            decoded = stages.decode.step(conditioned)
            measured = stages.measure.step(conditioned, decoded, stages.decode.trusted)
            discharges += _discharges(stages, decoded, conditioned.alignment)
        frame = self._frame(seq, measured)
        frame.discharges, frame.gestures = discharges, gestures
        return frame

    def finish(self) -> list[Discharge]:
        """Return the discharges in the last, incomplete hop of a file, and the undecided ones."""
        if self.stages is None or self.surface is None:
            return []
        feed, rate_hz = self.surface.feed, self.stages.calibration.decomposition.rate_hz
        alignment = feed.alignment_at(frame_time_s(self.seq)).resampled(feed.info.rate_hz, rate_hz)
        last = self.step().discharges
        return last + _discharges(self.stages, self.stages.decode.flush(), alignment)

    @property
    def adaptation_is_due(self) -> bool:
        return self.stages is not None and self.stages.decode.decoder.adaptation_is_due

    def update_adaptation(self) -> None:
        """Adapt the decoder between two frames, so that the next one is not delayed by it."""
        if self.stages is not None:
            self.stages.decode.decoder.update_adaptation()

    def _frame(self, seq: int, measured: GridMeasures | None) -> Frame:
        """Measure the voice and the wires, estimate the CT, and join all with the grid's part."""
        setup, stages, reason = self.setup, self.stages, self._why_no_grid(seq)
        self.is_decoding = not reason
        voice, (wires, wires_uv) = self._measure_voice(seq), self._measure_wires(seq)
        grid, measures, estimate = Readings.absent("emg", reason), None, Estimate(math.nan, reason)
        if stages is not None:
            if reason or measured is None:
                bad_share = measured.bad_channel_share if measured else 0.0
                measured = stages.measure.without_signal(reason, bad_share)
            grid = measured.readings
            measures = stages.measure.measures(measured, voice, stages.decode.trusted)
            stepped = stages.estimate.step(measures)  # it keeps a history, also of absent frames
            estimate = estimate if reason else stepped
        flags, warnings = self._standing_flags(seq)
        frame = Frame.of(
            seq,
            voice,
            wires,
            _readings_of(estimate, flags),
            grid,
            ct_source=setup.ct_source,
            units_id=setup.calibration.units_id if setup.calibration else None,
            wires_uv=wires_uv,
            measures=measures,
        )
        if not math.isnan(estimate.ct):
            frame.out_of_range = estimate.out_of_range
            frame.warnings = tuple(w for w in WARNINGS if w in warnings or w in estimate.warnings)
        return frame

    def _measure_voice(self, seq: int) -> Readings:
        if self.voice is None:
            return Readings.absent("audio", "no microphone")
        return self.voice.step(seq, self.setup.f0_method, self.setup.f0_range_hz)

    def _measure_wires(self, seq: int) -> tuple[Readings, list[float]]:
        if self.wires is None:
            return Readings.absent("iemg", "no wire"), []
        (reader, meter), scale = self.wires, self.setup.reference_scale
        hops = reader.read(seq)
        return meter.step(hops, reader.has_read(seq), scale.divisor_uv("CT") if scale else None)

    def _why_no_grid(self, seq: int) -> str:
        """Return why the grid's columns are absent from a frame; empty if they are not."""
        surface, stages = self.surface, self.stages
        if surface is None:
            return "no surface EMG"
        if not surface.reader.has_read(seq):
            return "no signal from the amplifier"
        if surface.not_a_grid:
            return surface.not_a_grid
        if stages is None:
            return "the calibration does not fit" if self.incompatibility else "no calibration"
        if seq != surface.lossy_seq and stages.decode.has_too_few_channels(surface.rms_uv > 0):
            return "most channels are flat, railed, wild or excluded"
        if seq - surface.disturbed_seq < stages.measure.settling_hops:
            return "settling after lost samples or a new calibration"
        return ""

    def _standing_flags(self, seq: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Return the frame's flags that no stage gives, and those that make ``ct`` doubtful."""
        flags = warnings = self.setup.model_warnings(simulated=self.simulated)
        if self.surface and self.surface.lacks_samples(seq):
            flags = ("samples_missing", *flags)
        if self.of_other_participants:
            flags += ("other_participant",)
            if self.of_other_participants.keys() != {"normalization"}:  # it scales only the wire
                warnings += ("other_participant",)
        return flags, warnings


def _readings_of(estimate: Estimate, flags: tuple[str, ...]) -> Readings:
    values = {"ct": estimate.ct, "ct_low": estimate.low, "ct_high": estimate.high}
    no_interval = "this model has no interval; train it again"
    reason = estimate.reason if math.isnan(estimate.ct) else no_interval
    return Readings(values, dict.fromkeys(values, reason), flags)


def _discharges(stages: UnitStages, decoded: Decoded, alignment: Alignment) -> list[Discharge]:
    units, times_s = stages.measure.units.rows, alignment.times_s(decoded.indices)
    columns = decoded.rows.tolist(), decoded.indices.tolist(), times_s.tolist()
    return [
        Discharge(units[row].id, index, time_s)
        for row, index, time_s in zip(*columns, strict=True)
        if index >= 0
    ]
