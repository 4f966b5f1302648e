"""Latency, load, losses and memory of the live service on an emulated rig (simulated signals).

A Quattrocento emulator at 10,240 Hz, a 20 kHz microphone on LSL with a clock of its own, the
service and its WebSocket clients are separate processes. The service records all it gets.
"""

import argparse
import asyncio
import json
import sys
import tempfile
import time
import uuid
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.common import print_table
from benchmarks.service.subject import address_of, make_subject, started

import httpx
import numpy as np
import psutil
from websockets.asyncio.client import connect

from drivers.files import open_recording

HOP_MS = 25.0
DOZE = """import sys, time
start, late = time.perf_counter(), []
for hop in range(1, int(float(sys.argv[1]) * 40)):
    time.sleep(max(0, start + hop / 40 - time.perf_counter()))
    late.append(1000 * (time.perf_counter() - start - hop / 40))
print(late)"""


@dataclass
class Seen:
    """What the clients received, and the service's state once a second."""

    latencies_ms: list[float] = field(default_factory=list)
    times_s: list[float] = field(default_factory=list)
    late_ms: list[float] = field(default_factory=list)
    with_ct: int = 0
    dropped: int = 0
    loads: list[float] = field(default_factory=list)
    rss_mb: list[float] = field(default_factory=list)


async def listen(address: str, seconds: float, seen: Seen) -> None:
    async with connect(f"ws://{address}/ws/frames", proxy=None) as socket:
        previous, end_s = None, time.perf_counter() + seconds
        while time.perf_counter() < end_s:
            frame = json.loads(await socket.recv())
            if frame["type"] == "frame":
                seen.dropped += 0 if previous is None else frame["seq"] - previous - 1
                previous = frame["seq"]
                seen.with_ct += frame["ct"] is not None
                seen.times_s.append(frame["time_s"])
                latency_ms = frame["latency_ms"]
                seen.latencies_ms.append(np.inf if latency_ms is None else latency_ms)


async def doze(seconds: float, seen: Seen) -> None:
    """The baseline: how late this machine wakes a process that has nothing to do but wake."""
    dozing = await asyncio.create_subprocess_exec(
        sys.executable, "-c", DOZE, str(seconds), stdout=asyncio.subprocess.PIPE
    )
    seen.late_ms = json.loads((await dozing.communicate())[0])


async def watch(address: str, pid: int, options: argparse.Namespace, seen: Seen) -> dict:
    async with httpx.AsyncClient(base_url=f"http://{address}", trust_env=False) as client:
        await asyncio.sleep(3)  # the first frames work off what came while the server started
        clients = asyncio.gather(
            *(listen(address, options.seconds, seen) for _ in range(options.clients)),
            doze(options.seconds, seen),
        )
        while not clients.done():
            await asyncio.wait([clients], timeout=1)
            status = (await client.get("/api/status")).json()
            seen.loads.append(status["load"])
            seen.rss_mb.append(psutil.Process(pid).memory_info().rss / 1e6)
            idle = not status["job"] or status["job"]["state"] != "running"
            if options.recalibrate and idle and status["time_s"] > 20:
                await client.post("/api/calibration", json={"seconds": 20})
        await clients
        return status | {"recording": (await client.post("/api/recording/stop")).json()}


def latest(seen: Seen) -> str:
    """The five worst stretches of two seconds, which tell a cause that recurs from chance."""
    worst: dict[int, float] = {}
    for time_s, latency_ms in zip(seen.times_s, seen.latencies_ms, strict=True):
        start_s = int(time_s // 2) * 2
        worst[start_s] = max(worst.get(start_s, 0), latency_ms)
    return ", ".join(f"{at} ({worst[at]:.0f})" for at in sorted(worst, key=worst.get)[-5:])


def measure(options: argparse.Namespace, folder: Path) -> None:
    subject = make_subject(options.subject or folder)
    rig, voice, name = folder / "rig.toml", folder / "voice.npz", f"voice-{uuid.uuid4().hex[:8]}"
    with np.load(subject.unseen) as arrays:
        np.savez(voice, audio=arrays["audio"], audio_fs=arrays["audio_fs"])
    amplifier = ("quattrocento", subject.unseen, "--port", 0, "--channels", options.channels)
    with (
        started("emulate", *amplifier, "--rig", rig),
        started("emulate", "lsl", voice, "--name", name),
    ):
        while not rig.exists():
            time.sleep(0.1)
        wiring = rig.read_text(encoding="utf-8").split("[microphone]")[0]
        rig.write_text(f'{wiring}[microphone]\ndevice = "lsl"\n', encoding="utf-8")
        serving = ("serve", rig, *subject.options, "--record", folder / "out", "--port", 0)
        with started(*serving) as service:
            seen, address = Seen(), address_of(service)
            process = psutil.Process(service.pid)
            process.cpu_percent(), psutil.cpu_times_percent()
            status = asyncio.run(watch(address, service.pid, options, seen))
            whole_percent = process.cpu_percent()
            stolen_percent = getattr(psutil.cpu_times_percent(), "steal", 0.0)
    recordings = [open_recording(folder / "out" / each) for each in status["recording"]["files"]]
    missing = sum(b - a for each in recordings for signal in each.signals for a, b in signal.gaps)
    lost = sum(each["lost_samples"] + each["overrun_samples"] for each in status["streams"])
    median_ms, p99_ms, most_ms = np.percentile(seen.latencies_ms, (50, 99, 100), method="higher")
    settled_mb = seen.rss_mb[len(seen.rss_mb) // 10]
    print_table(
        f"{options.channels} channels, {status['calibration']['units']} units, "
        f"{options.clients} clients, {options.seconds:g} s, simulated",
        ("Measure", "Value", "Against its baseline"),
        [
            (
                "Frames a second and client",
                len(seen.latencies_ms) / options.clients / options.seconds,
                "",
            ),
            ("Frames with a CT estimate", f"{seen.with_ct / len(seen.latencies_ms):.2%}", ""),
            ("Frames dropped", seen.dropped, ""),
            ("Samples lost live, missing on disk", f"{lost}, {missing}", ""),
            ("Latency median, ms", median_ms, f"{median_ms / HOP_MS:.2f} of a hop"),
            ("Latency p99, ms", p99_ms, f"{p99_ms / HOP_MS:.2f} of a hop"),
            ("Latency at most, ms", most_ms, f"{most_ms / HOP_MS:.2f} of a hop"),
            ("Latest frames, at s (ms)", latest(seen), ""),
            (
                "An idle process wakes late by, p99 ms",
                np.percentile(seen.late_ms, 99),
                "",
            ),
            ("CPU time that the machine's host withheld, %", stolen_percent, ""),
            ("Pipeline, % of a core", 100 * np.mean(seen.loads), ""),
            ("Whole service, % of a core", whole_percent, ""),
            (
                "Memory at the end, MB",
                seen.rss_mb[-1],
                f"{seen.rss_mb[-1] / settled_mb:.3f} of that a tenth of the way in",
            ),
            (
                "Files, GB",
                f"{len(recordings)}, {sum(r.path.stat().st_size for r in recordings) / 1e9:.2f}",
                "",
            ),
            ("Recalibrations begun", status["job"]["number"] if status["job"] else 0, ""),
        ],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--channels", type=int, default=408, choices=(120, 216, 312, 408))
    parser.add_argument("--clients", type=int, default=20)
    parser.add_argument("--recalibrate", action="store_true", help="over and over, from 20 s on")
    parser.add_argument("--subject", type=Path, help="a folder that keeps the subject's files")
    with tempfile.TemporaryDirectory() as folder:
        measure(parser.parse_args(), Path(folder))


if __name__ == "__main__":
    main()
