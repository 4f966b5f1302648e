"""Judging a rig before the participant arrives."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from drivers.microphones import measure_tone
from drivers.streams import GRID
from realtime_core.acoustics import is_clipped, slow_rate_notices
from realtime_core.acoustics.offset import without_offset
from realtime_core.arrays import Floats, Progress, no_progress
from realtime_core.clock import PAIRING_S
from realtime_core.conditioning import Conditioner, assess_channels
from realtime_core.errors import InputError
from realtime_core.frames import WINDOW_S
from service.rig.listening import ProbedStream, ProbeResult, listen
from service.rig.settings import Rig
from service.rig.sources import make_sources

NOISE_UV = (10.0, 20.0)
"""The baseline that well-prepared skin gives."""

_HUM_UV = 75.0
"""More than this before filtering points to a poor reference, though the filters remove it."""
_RATE_TOLERANCE = 0.02
_MOST_BAD = 0.25

Verdict = Literal["ok", "warning", "failed"]


@dataclass(frozen=True)
class Finding:
    subject: str
    check: str
    verdict: Verdict
    text: str
    values: dict[str, Any] = field(default_factory=dict)


def check_rig(
    rig: Rig,
    seconds: float = 5.0,
    *,
    calibrator_db: float | None = None,
    progress: Progress = no_progress,
) -> list[Finding]:
    """Listen to a rig's devices and judge what they deliver.

    With ``calibrator_db``, the microphone is taken to sit in a calibrator of that level.
    """
    if not 1 <= seconds <= 300:
        raise InputError(f"A check cannot last {seconds:g} s. Give 1 to 300.")
    if calibrator_db is not None and not 50 <= calibrator_db <= 150:
        raise InputError(f"No calibrator gives {calibrator_db:g} dB. Most give 94 or 114.")
    devices = listen(make_sources(rig), seconds, progress)
    return list(judge(devices, rig, calibrator_db))


def judge(
    devices: Sequence[ProbeResult], rig: Rig, calibrator_db: float | None
) -> Iterator[Finding]:
    streams = [stream for device in devices for stream in device.streams.values()]
    for device in devices:
        yield from _device(device)
        for stream in device.streams.values():
            if stream.arrivals and stream.info.kind in ("emg", "iemg"):
                yield from _electrodes(
                    stream, rig.excluded_channels if stream.info.name == GRID else ()
                )
            elif stream.arrivals and stream.info.kind == "audio":
                yield _sound(stream) if calibrator_db is None else _tone(stream, calibrator_db)
                for text in slow_rate_notices(stream.info.rate_hz):
                    yield Finding(stream.info.name, "bandwidth", "warning", text)
    if not any(device.error for device in devices):
        if not any(stream.info.kind == "audio" for stream in streams):
            verdict: Verdict = "warning" if calibrator_db is None else "failed"
            yield Finding("audio", "level", verdict, "There is no microphone, so no f0 or SPL.")
        clocks = sum(bool(device.streams) for device in devices)
        syncs = [stream for stream in streams if stream.info.kind == "sync"]
        yield from _sync(syncs, clocks, rig.sync_offset_s)


def _device(device: ProbeResult) -> Iterator[Finding]:
    name = device.name
    if device.error:
        yield Finding(name, "reached", "failed", device.error)
        return
    if not device.streams:
        text = f"Open; {len(device.markers)} marker(s) came in."
        yield Finding(name, "reached", "ok", text, {"markers": device.markers})
        return
    streams = list(device.streams.values())
    if device.silent_s > 1 or not all(stream.arrivals for stream in streams):
        yield Finding(name, "reached", "failed", "It is connected, but samples stopped coming.")
        return
    listed = ", ".join(f"{stream.info.name} ({stream.info.n_channels})" for stream in streams)
    text = f"{'Simulated streams' if device.simulated else 'Streams'}: {listed}."
    yield Finding(name, "reached", "ok", text, {"simulated": device.simulated})
    if warning := device.details.get("warning"):
        yield Finding(name, "health", "warning", warning)
    for stream in {stream.info.rate_hz: stream for stream in streams[::-1]}.values():
        yield _rate(name, stream)
    if lost := max(stream.lost for stream in streams):
        text = f"{lost} samples were lost. Use a direct cable, and close other programs."
        yield Finding(name, "losses", "failed", text, {"lost_samples": lost})
    else:
        yield Finding(name, "losses", "ok", "No sample was lost.", {"lost_samples": 0})


def _rate(name: str, stream: ProbedStream) -> Finding:
    stated_hz, true_hz = stream.info.rate_hz, stream.true_rate_hz()
    values = {"rate_hz": stated_hz, "measured_hz": true_hz}
    if true_hz is None:
        return Finding(name, "rate", "warning", "Too few blocks came. Check for longer.", values)
    text = f"{stated_hz:g} Hz stated, {true_hz:.0f} Hz measured."
    if abs(true_hz / stated_hz - 1) > _RATE_TOLERANCE:
        return Finding(name, "rate", "failed", f"{text} Check rate_hz and the device.", values)
    return Finding(name, "rate", "ok", text, values)


def _electrodes(stream: ProbedStream, excluded: Sequence[int]) -> Iterator[Finding]:
    info = stream.info
    samples_uv = info.in_unit(stream.counts())
    quality = assess_channels(samples_uv, info.rate_hz, info.full_scale)
    used = ~np.isin(np.arange(1, info.n_channels + 1), excluded)
    bad = {int(i) + 1: quality.states[i] for i in np.flatnonzero(used & ~quality.good)}
    good = used & quality.good
    text = f"{good.sum()} of {used.sum()} are good."
    verdict: Verdict = "ok"
    if bad:
        verdict = "failed" if len(bad) > _MOST_BAD * used.sum() else "warning"
        states = sorted(set(bad.values()))
        by_state = {s: " ".join(str(c) for c in bad if bad[c] == s) for s in states}
        text += "".join(f" {state.capitalize()}: {listed}." for state, listed in by_state.items())
        text += " Check their contact and the reference."
    yield Finding(info.name, "channels", verdict, text, {"bad": bad})
    if not good.any():
        return
    noise_uv = raw_uv = float(np.median(quality.rms_uv[good]))
    if info.kind == "emg" and info.rate_hz >= 1000 and len(samples_uv) >= info.rate_hz / 2:
        noise_uv = _quietest_uv(np.nan_to_num(samples_uv[:, good]), info.rate_hz)
    text, verdict = f"{noise_uv:.1f} µV RMS", "ok"
    if info.kind == "iemg":
        text += "."
    elif noise_uv <= NOISE_UV[1]:
        text += f"; {NOISE_UV[0]:g}-{NOISE_UV[1]:g} µV or less is good."
    else:
        verdict = "warning"
        text += f", above {NOISE_UV[0]:g}-{NOISE_UV[1]:g} µV. Rest the neck; check the reference."
    if verdict == "ok" and info.kind == "emg" and raw_uv > _HUM_UV:
        verdict = "warning"
        text += f" Unfiltered it is {raw_uv:.0f} µV. If the neck was at rest, check the reference."
    yield Finding(info.name, "noise", verdict, text, {"rms_uv": noise_uv, "raw_rms_uv": raw_uv})


def _quietest_uv(samples_uv: Floats, rate_hz: float) -> float:
    """Return the median electrode's RMS in the quietest half second, less hum and heartbeat."""
    conditioner = Conditioner(rate_hz, samples_uv.shape[1])
    filtered = conditioner.push(samples_uv)
    blocks = np.array_split(filtered, max(1, int(2 * len(filtered) / conditioner.out_rate_hz)))
    return min(float(np.median(block.std(axis=0))) for block in blocks)


def _sound(stream: ProbedStream) -> Finding:
    info = stream.info
    samples = np.nan_to_num(info.in_unit(stream.counts()[:, 0]))
    rms = float(without_offset(samples, info.rate_hz).std())
    if not rms:
        return Finding(info.name, "level", "failed", "It is dead silent. Check power and muting.")
    windows = np.array_split(samples, max(1, int(len(samples) / info.rate_hz / WINDOW_S)))
    no_headroom = info.full_scale and np.abs(samples).max() >= 0.99 * info.full_scale
    if no_headroom or any(is_clipped(window) for window in windows):
        return Finding(info.name, "level", "warning", "It clips. Lower the gain.")
    if info.unit == "Pa":
        level_db = 20 * math.log10(rms / 20e-6)
        return Finding(info.name, "level", "ok", f"{level_db:.1f} dB SPL.", {"spl_db": level_db})
    text = f"{20 * math.log10(rms):.1f} dB re full scale. SPL is uncalibrated: use a calibrator."
    return Finding(info.name, "level", "warning", text)


def _tone(stream: ProbedStream, calibrator_db: float) -> Finding:
    info = stream.info
    if stream.lost:
        return Finding(info.name, "calibrator", "failed", "Samples were lost. Try again.")
    try:
        full_scale = info.full_scale and info.full_scale / info.scale
        rms, tone_hz = measure_tone(stream.counts()[:, 0], info.rate_hz, full_scale)
    except InputError as error:
        return Finding(info.name, "calibrator", "failed", str(error))
    rms *= float(info.meta.get("converter_unit_per_count", info.scale))
    text = (
        f"A steady tone at {tone_hz:.0f} Hz. Under [microphone], in place of any sensitivity, put:"
        f"\ncalibrator_db = {calibrator_db:g}\ncalibrator_rms = {rms:.5g}"
    )
    values = {"calibrator_db": calibrator_db, "calibrator_rms": rms, "tone_hz": tone_hz}
    return Finding(info.name, "calibrator", "ok", text, values)


def _sync(streams: Sequence[ProbedStream], n_clocks: int, offset_s: float) -> Iterator[Finding]:
    for stream in streams:
        name, values = stream.info.name, {"pulses": len(stream.pulses_s)}
        if stream.pulses_s:
            yield Finding(name, "pulse", "ok", f"{len(stream.pulses_s)} pulse(s) seen.", values)
        else:
            text = "No pulse was seen. Send one during the check, or check for longer."
            yield Finding(name, "pulse", "failed" if n_clocks > 1 else "warning", text, values)
    if n_clocks < 2:
        return
    if len(streams) < 2:
        text = "Voice and EMG will be aligned by timestamps. For 1 ms, wire a pulse to both."
        yield Finding("sync", "alignment", "warning", text)
    elif all(stream.pulses_s for stream in streams):
        apart_s = np.subtract.outer(streams[0].pulses_s, streams[1].pulses_s) + offset_s
        if np.abs(apart_s).min() < PAIRING_S:
            yield Finding("sync", "alignment", "ok", "Both devices saw the same pulse.")
        else:
            text = "The devices saw pulses at different times. Check the wiring, and offset_ms."
            yield Finding("sync", "alignment", "failed", text)
