"""``crico inspect``."""

import json
import math
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from drivers.files import ReadOptions, open_recording
from drivers.recording import Recording, Signal
from drivers.trials import marked_trials
from realtime_core.conditioning import assess_channels
from service.cli.common import AsJson, print_notices
from service.cli.common.reading import with_read_options

_JUDGED_PIECES = 20
_LISTED = 8


@with_read_options
def command(
    file: Annotated[Path, typer.Argument(help="A recording in any format that crico reads.")],
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """List a file's streams, rates, units and channel quality."""
    recording = open_recording(file, reading, listing=True)
    summary = describe(recording)
    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
    else:
        print("\n".join(map(_printable, _lines(summary))))
        print_notices(recording.notices)


def describe(recording: Recording) -> dict[str, Any]:
    """Describe what a recording holds, ready for JSON."""
    return {
        "file": str(recording.path),
        "duration_s": recording.duration_s,
        "simulated": recording.simulated,
        "streams": [*map(_stream, recording.signals), *recording.meta.get("events", ())],
        "markers": len(recording.markers),
        "trials": dict(Counter(trial.task for trial in marked_trials(recording))),
        "notices": list(recording.notices),
    }


def _stream(signal: Signal) -> dict[str, Any]:
    info = signal.info
    lost = sum(stop - start for start, stop in signal.gaps)
    judged = info.kind in ("emg", "iemg") and info.unit == "uV" and signal.n_samples > lost
    return {
        "name": info.name,
        "kind": info.kind,
        "channels": info.n_channels,
        "rate_hz": info.rate_hz,
        "samples": signal.n_samples - lost,
        "unit": info.unit,
        "lost_samples": lost,
        "start_s": signal.alignment_at(0).origin_s,
        "labels": list(info.labels),
        "muscles": list(info.muscles),
        "positions_mm": None if info.positions_mm is None else info.positions_mm.tolist(),
        "quality": _quality(signal) if judged else None,
    }


def _quality(signal: Signal) -> dict[str, Any]:
    """Assess the channels on up to twenty pieces of 1.2 s, spread over the file."""
    size = max(1, round(1.2 * signal.info.rate_hz))
    step = max(size, signal.n_samples // _JUDGED_PIECES)
    pieces = [signal.read(start, start + size) for start in range(0, signal.n_samples, step)]
    with np.errstate(all="ignore"):
        quality = assess_channels(
            np.concatenate(pieces), signal.info.rate_hz, signal.info.full_scale
        )
    levels = [float(f"{rms:.4g}") if math.isfinite(rms) else None for rms in quality.rms_uv]
    return {"states": list(quality.states), "rms_uv": levels}


def _lines(summary: dict[str, Any]) -> list[str]:
    simulated = ", simulated" if summary["simulated"] else ""
    lines = [f"{summary['file']}: {summary['duration_s']:.6g} s{simulated}", ""]
    width = max([6, *(len(stream["name"]) for stream in summary["streams"])])
    row = f"{{:<{width}}}  {{:<6}}  {{:>8}}  {{:>9}}  {{:>10}}  {{}}"
    lines.append(row.format("Stream", "Kind", "Channels", "Rate, Hz", "Samples", "Unit"))
    for stream in summary["streams"]:
        name, kind, channels, rate_hz, samples, unit, *_ = stream.values()
        lines.append(row.format(name, kind, channels, f"{rate_hz:g}", samples, unit).rstrip())
    for stream in summary["streams"]:
        if "labels" in stream:
            lines += ["", stream["name"], *(f"  {line}" for line in _details(stream))]
    if summary["markers"]:
        trials = ", ".join(f"{task} x{count}" for task, count in summary["trials"].items())
        lines += ["", f"Markers: {summary['markers']}", *([f"Trials: {trials}"] if trials else [])]
    return lines


def _details(stream: dict[str, Any]) -> list[str]:
    labels = stream["labels"]
    few = len(labels) <= _LISTED and sum(map(len, labels)) < 160
    lines = [f"Labels: {', '.join(labels) if few else f'{labels[0]} ... {labels[-1]}'}"]
    if any(stream["muscles"]):
        lines.append(f"Muscles: {', '.join(muscle or '?' for muscle in stream['muscles'])}")
    if stream["positions_mm"]:
        across, along = np.ptp(stream["positions_mm"], axis=0)
        lines.append(f"Electrodes: over {across:g} x {along:g} mm")
    elif stream["kind"] == "emg":
        lines.append("Electrodes: positions unknown; --grid names the grid")
    if stream["start_s"]:
        lines.append(f"Starts at: {stream['start_s']:.4f} s")
    if stream["lost_samples"]:
        lines.append(f"Lost: {stream['lost_samples']} samples")
    if quality := stream["quality"]:
        states, levels = quality["states"], [rms for rms in quality["rms_uv"] if rms is not None]
        level = f", median RMS {np.median(levels):.3g} uV" if levels else ""
        lines.append(f"Quality: {states.count('ok')} of {len(states)} channels ok{level}")
        for state in sorted(set(states) - {"ok"}):
            numbers = (str(number) for number, each in enumerate(states, 1) if each == state)
            lines.append(f"{state.capitalize()}: {', '.join(numbers)}")
    return lines


def _printable(line: str) -> str:
    """Replace unprintable characters, so that a file's labels cannot control the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in line)
