"""An amplifier or a microphone whose samples come over LSL."""

import re
import time
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from drivers.amplifiers.source import GATHER_S
from drivers.amplifiers.wiring import Panel, Tap, input_key, looks_bipolar
from drivers.lsl.discovery import choose, kind_of, role_of, same_sender, sender_of
from drivers.lsl.inlet import ALL, Inlet
from drivers.lsl.library import load_pylsl
from drivers.microphones import Level
from drivers.source import DeviceError, Event, Source, now_s
from drivers.streams import GRID, Kind, StreamInfo
from realtime_core.errors import InputError

_SEARCH_S = 0.6
_TIMEOUT_S = 3.0
_FIRST_CHUNK_S = 5.0
_APART_S = 0.02
_CONNECTOR = re.compile(r"(MULTIPLE)?IN\d|AUX\d*|TRIGGER|")


class _LslSource(Source):
    """Inlets whose first samples are made to coincide."""

    counts_losses = True

    def __init__(self, name: str, wanted: str, ignore: str = "") -> None:
        self.name = name
        self._wanted, self._ignore = wanted, ignore
        self._inlets: list[Inlet] = []
        self._first: list[Event] = []
        self._read_s = 0.0

    @abstractmethod
    def _connect(self, found: Sequence[Any]) -> None:
        """Fill ``_inlets`` from the streams on the network."""

    def _inlet(self, stream: Any) -> Inlet:
        self._inlets.append(Inlet(load_pylsl(), stream, _TIMEOUT_S))
        with suppress(RuntimeError):  # starts the measurement, so that they run side by side
            self._inlets[-1].measure_clock(wait=False)
        return self._inlets[-1]

    def open(self) -> tuple[StreamInfo, ...]:
        self.close()
        try:
            with self._translating():
                self._search()
                for inlet in self._inlets:
                    inlet.measure_clock(wait=True)
                for inlet in self._inlets:
                    inlet.start()
                self._start_together()
        except DeviceError, InputError:
            self.close()
            raise
        self.counter_period_s = self._inlets[0].counter_period_s
        if any(inlet.description.simulated for inlet in self._inlets):
            self.origin = "simulated"
        return tuple(route.info for inlet in self._inlets for route in inlet.routes)

    def _search(self) -> None:
        for seconds in (_SEARCH_S, 2 * _SEARCH_S):
            found = load_pylsl().resolve_streams(seconds)
            if self._ignore:  # our own raw outlets would otherwise be taken for the device
                found = [stream for stream in found if sender_of(stream) != self._ignore]
            try:
                self._connect(found)
                return
            except DeviceError:
                self.close()
                if seconds > _SEARCH_S:
                    raise

    def _start_together(self) -> None:
        pulled = [self._first_samples(inlet, -np.inf) for inlet in self._inlets]
        firsts_s = [stamps_s[0] for _, stamps_s in pulled]
        # Stamps this far apart are on different clocks, and arrival is all there is to go by.
        start_s = max(firsts_s) if np.ptp(firsts_s) < _TIMEOUT_S else -np.inf
        for inlet, (samples, stamps_s) in zip(self._inlets, pulled, strict=True):
            from_s = start_s - 0.5 / inlet.rate_hz
            if stamps_s[-1] < from_s:
                samples, stamps_s = self._first_samples(inlet, from_s)
            first = int(np.argmax(stamps_s >= from_s))
            self._first += inlet.events(samples[first:], stamps_s[first:])

    def _first_samples(self, inlet: Inlet, from_s: float) -> tuple[Any, Any]:
        deadline_s = now_s() + _FIRST_CHUNK_S
        while now_s() < deadline_s:
            samples, stamps_s = inlet.pull(0.1)
            if len(samples) and not stamps_s[-1] < from_s:
                return samples, stamps_s
        raise DeviceError(f"LSL: {inlet.name} is connected but silent. Start its acquisition.")

    def read(self, timeout_s: float) -> list[Event]:
        inlets = self._inlets
        if not inlets:
            raise DeviceError(f"{self.name} is not open.")
        events, self._first = self._first, []
        if (early_s := min(self._read_s + GATHER_S - now_s(), timeout_s)) > 0:
            time.sleep(early_s)
        with self._translating():
            for inlet in inlets:
                waits = inlet is inlets[0] and not events
                events += inlet.events(*inlet.pull(timeout_s if waits else 0.0))
        self._read_s = now_s()
        return events

    def close(self) -> None:
        inlets, self._inlets, self._first = self._inlets, [], []
        for inlet in inlets:
            inlet.close()

    def details(self) -> dict[str, Any]:
        inlets = self._inlets
        facts: dict[str, Any] = {
            "streams": [inlet.name for inlet in inlets],
            "timestamp_jumps": sum(inlet.stamp_check.jumps for inlet in inlets),
        }
        if jumps := facts["timestamp_jumps"]:
            facts["notice"] = (
                f"{self.name}: the sender's timestamps jumped {jumps} time(s). No sample was lost, "
                "and a recording marks each place. Check the clock of the sender's computer."
            )
        warnings = [inlet.warning for inlet in inlets if inlet.warning]
        zeros_s = [each.stamp_check.last_s - each.n_samples / each.rate_hz for each in inlets]
        stamped = all(each.stamp_check.last_s and not each.counter_period_s for each in inlets)
        if zeros_s and stamped and np.ptp(zeros_s) > _APART_S:
            apart_ms = 1000 * np.ptp(zeros_s)
            warnings.append(f"The LSL streams have drifted {apart_ms:.0f} ms apart. Restart.")
        return facts | ({"warning": " ".join(warnings)} if warnings else {})

    @contextmanager
    def _translating(self) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, UnicodeDecodeError) as error:
            raise DeviceError(f"{self.name}: {error} Check its sender and the network.") from error


class LslAmplifier(_LslSource):
    """EMG by name or by type, with the wires' stream if there is one.

    A tap's input is a connector in the stream's labels, or the name of another stream. With
    ``with_audio``, sound from the same sender comes along. Streams of the sender ``ignore`` are
    never taken.
    """

    def __init__(
        self,
        stream: str = "",
        taps: Sequence[Tap] = (),
        *,
        uv_per_count: float | None = None,
        aux_labels: Mapping[int, str] = {},
        with_audio: bool = True,
        ignore: str = "",
    ) -> None:
        super().__init__("LSL amplifier", stream, ignore)
        self._taps, self._with_audio = taps, with_audio
        self._uv_per_count, self._aux_labels = uv_per_count, dict(aux_labels)

    def _connect(self, found: Sequence[Any]) -> None:
        main = choose(found, "emg", self._wanted)
        inlets = {main.uid(): self._inlet(main)}
        connectors = {input_key(name) for name in inlets[main.uid()].connectors()}
        own = [stream for stream in found if stream is not main and same_sender(stream, main)]
        wires = [s for s in own if kind_of(s) == "iemg"]
        if not (wires or self._wanted or sender_of(main)):
            wires = [s for s in found if kind_of(s) == "iemg" and not sender_of(s)]
        sound = [s for s in own if kind_of(s) == "audio"]

        placed: list[tuple[Any, Tap]] = []
        for tap in self._taps:
            name = tap.channels[0][0]
            stream, key = main, re.sub(r"(?<=AUX)\d+", "", input_key(name))
            if not _CONNECTOR.fullmatch(key):
                stream = choose(found, tap.kind, name)
            elif key in connectors or (
                connectors and not key and not (wires and tap.kind == "iemg")
            ):
                placed.append((main, tap))
                continue
            elif tap.kind == "iemg" and wires:
                stream = choose(wires, "iemg")
            elif tap.kind == "audio" and sound:
                stream = sound[0]
            elif key and tap.kind != "emg":
                raise InputError(
                    f"The LSL stream {main.name()!r} has no input {name} for the {tap.name}. "
                    "Give only the channel's number in it, or the name of another stream as input."
                )
            if any(other != name for other, _ in tap.channels):
                raise InputError(f"Over LSL, all of {tap.name} must be in one stream. Mend input.")
            placed.append((stream, replace(tap, channels=tuple((ALL, c) for _, c in tap.channels))))

        kinds = {tap.kind for _, tap in placed}
        if wires and "iemg" not in kinds:
            placed.append((choose(wires, "iemg"), _whole("wire", "iemg")))
        if sound and self._with_audio:
            placed.append((sound[0], Tap("audio", "audio", ((ALL, 1),))))
        if "emg" not in kinds:
            grids = [s for s in own if re.fullmatch(r"grid\d+", role_of(s))]
            placed += [(stream, _whole(role_of(stream), "emg")) for stream in grids]

        for uid, stream in {s.uid(): s for s in (main, *(s for s, _ in placed))}.items():
            inlet = inlets.get(uid) or self._inlet(stream)
            taps = [tap for other, tap in placed if other.uid() == uid]
            panel = inlet.panel("emg" if stream is main else taps[0].kind, self._uv_per_count)
            if stream is main and "emg" not in kinds:
                taps = _surface_tap(panel, taps) + taps
            inlet.connect(panel, taps, self._aux_labels)
        _number_leftovers(self._inlets)


def _whole(name: str, kind: Kind) -> Tap:
    return Tap(name, kind, ((ALL, None),))


def _surface_tap(panel: Panel, others: Sequence[Tap]) -> list[Tap]:
    """Return a tap on the usual input's unused channels: a grid, or a few named muscles."""
    used = {int(c) for route in panel.route(others)[: len(others)] for c in route.columns}
    name, _ = panel.find("", None, "emg")
    free = [(n, c) for n, c in enumerate(panel.inputs[name].columns, 1) if c not in used]
    bipolar = looks_bipolar([panel.labels[column] for _, column in free])
    channels = tuple((name, number) for number, _ in free)
    return [Tap("emg" if bipolar else GRID, "emg", channels)] if free else []


def _number_leftovers(inlets: Sequence[Inlet]) -> None:
    """Number the ``aux`` and ``other`` streams of later inlets, as names must not repeat."""
    for number, inlet in enumerate(inlets[1:], 2):
        for index, route in enumerate(inlet.routes):
            if route.info.kind == "other":
                info = replace(route.info, name=f"{route.info.name}{number}")
                inlet.routes[index] = replace(route, info=info)


class LslMicrophone(_LslSource):
    """Sound by name or by type. Channels count from 1."""

    def __init__(
        self,
        stream: str = "",
        channel: int = 1,
        *,
        sync_channel: int | None = None,
        level: Level,
        ignore: str = "",
    ) -> None:
        super().__init__("LSL microphone", stream, ignore)
        self._taps = [Tap("audio", "audio", ((ALL, channel),), level=level)]
        if sync_channel is not None:
            self._taps.append(Tap("audio_sync", "sync", ((ALL, sync_channel),)))

    def _connect(self, found: Sequence[Any]) -> None:
        inlet = self._inlet(choose(found, "audio", self._wanted))
        inlet.connect(inlet.panel("audio"), self._taps, {})
        del inlet.routes[len(self._taps) :]
