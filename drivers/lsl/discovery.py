"""Choosing among the streams on the network."""

from collections.abc import Sequence
from typing import Any

from drivers.lsl.library import load_pylsl
from drivers.source import DeviceError
from drivers.streams import Kind
from realtime_core.errors import InputError

_KINDS: dict[str, Kind] = {
    "emg": "emg",
    "semg": "emg",
    "hdemg": "emg",
    "hdsemg": "emg",
    "exg": "emg",
    "iemg": "iemg",
    "audio": "audio",
}


def kind_of(stream: Any) -> Kind | None:
    return _KINDS.get(stream.type().lower().replace("-", "").replace(" ", ""))


def sender_of(stream: Any) -> str:
    """Return the part of a source id such as ``bench/grid`` that one sender's streams share."""
    return str(stream.source_id().rpartition("/")[0])


def role_of(stream: Any) -> str:
    return str(stream.source_id().rpartition("/")[2]) if sender_of(stream) else ""


def same_sender(stream: Any, other: Any) -> bool:
    senders = {(sender_of(each), each.hostname()) for each in (stream, other)}
    return len(senders) == 1 and bool(sender_of(stream))


def list_streams(seconds: float = 1.0) -> dict[str, str]:
    """Return the name of each stream of samples on the network, with a description."""
    streams = sorted(load_pylsl().resolve_streams(seconds), key=lambda stream: stream.name())
    return {
        s.name(): f"{s.name()} ({s.type()}, {s.channel_count()} × {s.nominal_srate():g} Hz)"
        for s in streams
        if s.nominal_srate()
    }


def choose(streams: Sequence[Any], kind: Kind, wanted: str = "") -> Any:
    """Return the stream with this name, source id or sender, or else the only one of its kind."""
    if wanted:
        names = [(s, (s.name().casefold(), s.source_id().casefold())) for s in streams]
        found = [stream for stream, known in names if wanted.casefold() in known]
        found = found or [s for s in streams if sender_of(s) == wanted and kind_of(s) == kind]
    else:
        found = [stream for stream in streams if kind_of(stream) == kind]
    if not found:
        seen = ", ".join(sorted(f"{s.name()} ({s.type()})" for s in streams)[:12]) or "none"
        sought = f"named {wanted!r}" if wanted else f"of type {kind.upper()}"
        raise DeviceError(
            f"LSL: there is no stream {sought}. Start its sender, and check the firewall. "
            f"Streams seen: {seen}."
        )
    found.sort(key=lambda stream: (role_of(stream) != "grid", stream.name()))
    first = found[0]
    rivals = [s for s in found[1:] if not same_sender(s, first) or s.name() == first.name()]
    if rivals:
        listed = ", ".join(f"{s.name()} (source id {s.source_id()!r})" for s in found[:12])
        raise InputError(f"Several LSL streams fit: {listed}. Name one with `stream` in the rig.")
    return first
