"""The pipeline: branches joined into frames, and the CT estimate."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from drivers.joining import grids_to_join, joined_info
from drivers.streams import Kind, StreamInfo
from realtime_core.conditioning import Conditioner
from realtime_core.frames import frame_time_s
from service.pipeline.branches import WireBranch
from service.pipeline.conditioning import why_not_a_grid
from service.pipeline.decoding import HopDecoder, MakeDecoder
from service.pipeline.estimating import EstimateStage
from service.pipeline.feeds import Feed, JoinedFeed
from service.pipeline.frame import Frame
from service.pipeline.setup import Setup
from service.pipeline.surface import FROM_THE_GRID, SurfaceBranch
from service.pipeline.units import UnitStage
from service.pipeline.voice import VoiceBranch
from service.study.calibration import Calibration
from service.study.fitted import of_other_participants, of_other_visits
from service.study.provenance import Provenance

ANALYSED: tuple[Kind, ...] = ("emg", "iemg", "audio")


def surface_info(grids: Sequence[StreamInfo], calibration: Calibration | None) -> StreamInfo:
    """The grids as one stream, or the first alone if the calibration was made for that."""
    n_channels = calibration.decomposition.n_channels if calibration else None
    return joined_info(grids_to_join(grids, n_channels))


def incompatibility(calibration: Calibration, info: StreamInfo) -> str:
    """Why a calibration cannot decode a stream; empty if it can."""
    rate_hz = info.rate_hz
    if not why_not_a_grid(info):
        rate_hz = Conditioner(rate_hz, 1, calibration.conditioning).out_rate_hz
    return calibration.incompatibility(info.n_channels, rate_hz)


@dataclass(frozen=True)
class PreparedSetup:
    """A set-up with its stages built, so that swapping it in takes no time."""

    setup: Setup
    units: UnitStage | None = None
    estimator: EstimateStage | None = None


class Pipeline:
    """Makes frame after frame from whichever of surface EMG, wires and sound it is given."""

    def __init__(
        self, first_seq: int = 0, *, simulated: bool = False, make_decoder: MakeDecoder = HopDecoder
    ) -> None:
        self._make_decoder = make_decoder
        self.seq = first_seq
        """The next frame."""
        self.simulated = simulated
        self.grids: list[Feed] = []
        self.surface: SurfaceBranch | None = None
        self.wires: WireBranch | None = None
        self.voice: VoiceBranch | None = None
        self.incompatibility = ""
        """Why the calibration is not used on this surface stream, if it is not."""
        self.of_other_participants: dict[str, str] = {}
        """A notice for each kind of fitted file in use that is somebody else's."""
        self.provenance_notices: list[str] = []
        """Those, and one for each that was fitted in another visit."""
        self._signals: tuple[Provenance, ...] = ()
        self._in_use = PreparedSetup(Setup())

    @property
    def setup(self) -> Setup:
        return self._in_use.setup

    @property
    def feeds(self) -> list[Feed]:
        """The streams that are analysed, the surface EMG first."""
        return [*self.grids, *(each.feed for each in (self.wires, self.voice) if each is not None)]

    @property
    def usable_units(self) -> list[int]:
        """The ids of the units that count at the moment."""
        units = self.surface.units if self.surface else None
        return [i for i, ok in zip(units.ids, units.usable, strict=True) if ok] if units else []

    def attribute_to(self, *signals: Provenance) -> None:
        """Say whose the signals are. Frames made with another participant's files are flagged."""
        self._signals, fitted = signals, self.setup.fitted
        self.of_other_participants = others = of_other_participants(fitted, *signals)
        self.provenance_notices = [*others.values(), *of_other_visits(fitted, *signals)]

    def wants(self, info: StreamInfo) -> bool:
        """Whether a stream is of a kind that is analysed, and the first of it."""
        return info.kind in ANALYSED and all(feed.info.kind != info.kind for feed in self.feeds)

    def connect(self, feed: Feed, further_grids: Sequence[Feed] = ()) -> None:
        """Analyse a stream of surface EMG, wires or sound from the next frame on."""
        if feed.info.kind == "emg":
            self.grids, self.surface = [feed, *further_grids], None
            self.use(self._in_use)
        elif feed.info.kind == "iemg":
            self.wires = WireBranch(feed, self.seq)
        else:
            self.voice = VoiceBranch(feed)
        if self.surface is not None and self.voice is not None:
            self.surface.microphone = self.voice.feed

    def prepare(self, setup: Setup) -> PreparedSetup:
        """Build what a set-up needs, keeping what it shares with the present one.

        This is the slow half of a change and alters nothing, so frames may flow meanwhile.
        """
        calibration, old = setup.calibration, self._in_use
        if calibration is None:
            return PreparedSetup(setup)
        units, estimator = old.units, None
        if (
            units is None
            or units.calibration.units_id != calibration.units_id
            or units.adapt != setup.adapt
        ):
            units = UnitStage(calibration, self._make_decoder, adapt=setup.adapt)
        elif setup.model is old.setup.model and units.calibration.scale_id == calibration.scale_id:
            estimator = old.estimator
        return PreparedSetup(setup, units, estimator or EstimateStage(setup, calibration))

    def use(self, prepared: PreparedSetup) -> None:
        """Swap a set-up in, between two frames."""
        self._in_use = prepared
        self.attribute_to(*self._signals)
        units, calibration = prepared.units, prepared.setup.calibration
        if units and calibration and units.calibration is not calibration:
            units.regroup(calibration)
        self._join_grids(calibration)
        if self.surface is not None:
            if units is None or units is not self.surface.units:
                self.incompatibility = (
                    incompatibility(calibration, self.surface.feed.info) if calibration else ""
                )
            self.surface.use(None if self.incompatibility else units, prepared.setup.excluded)

    def _join_grids(self, calibration: Calibration | None) -> None:
        """Start the surface branch anew if the calibration needs other grids than it reads."""
        if not self.grids:
            return
        info = surface_info([grid.info for grid in self.grids], calibration)
        if self.surface is None or self.surface.feed.info.n_channels != info.n_channels:
            feed = self.grids[0] if info is self.grids[0].info else JoinedFeed(self.grids)
            self.surface = SurfaceBranch(feed, self.seq)
            self.surface.microphone = self.voice.feed if self.voice else None

    def follow(self, setups: deque[tuple[float, Setup]]) -> bool:
        """Take the set-ups that are due from a timeline, and use the last; False if none is."""
        due = None
        while setups and setups[0][0] <= frame_time_s(self.seq):
            due = setups.popleft()[1]
        if due is not None:
            self.use(self.prepare(due))
        return due is not None

    def step(self) -> Frame:
        """Make the next frame. A stream whose samples have not arrived is absent from it."""
        frame = Frame(self.seq)
        self.seq += 1
        if self.voice is None:
            frame.absent["f0_hz"] = frame.absent["spl_db"] = "no microphone"
        else:
            self.voice.fill(frame, self.setup)
        if self.wires is None:
            frame.absent["reference"] = "no wire"
        else:
            self.wires.fill(frame, self.setup.reference_scale)
        if self.surface is None:
            frame.absent |= dict.fromkeys(FROM_THE_GRID, "no surface EMG")
        else:
            no_units = "the calibration does not fit" if self.incompatibility else "no calibration"
            self.surface.fill(frame, no_units)
        self._estimate(frame)
        return frame

    @property
    def adaptation_is_due(self) -> bool:
        units = self.surface.units if self.surface else None
        return units is not None and units.decoder.adaptation_is_due

    def update_adaptation(self) -> None:
        """Adapt the decoder between two frames, so that the next one is not delayed by it."""
        if self.surface is not None and self.surface.units is not None:
            self.surface.units.decoder.update_adaptation()

    def _estimate(self, frame: Frame) -> None:
        setup, stage = self.setup, self._in_use.estimator
        standing = setup.model_warnings(simulated=self.simulated)
        frame.flags += standing
        if self.of_other_participants:
            frame.flags.append("other_participant")
            if self.of_other_participants.keys() != {"normalization"}:  # it scales only the wire
                standing += ("other_participant",)
        frame.units_id = setup.calibration.units_id if setup.calibration else None
        frame.ct_source = setup.ct_source
        if stage is not None and frame.measures is not None:
            stage.fill(frame, frame.measures, standing)
        if math.isnan(frame.ct):
            frame.warnings = ()
        if math.isnan(frame.ct_low):
            reason = frame.absent.get("ct", "this model has no interval; train it again")
            frame.absent["ct_low"] = frame.absent["ct_high"] = reason
