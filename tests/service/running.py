"""Engines and services that run for the length of a test, on 127.0.0.1."""

import json
import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import replace

import httpx
import numpy as np
from websockets.sync.client import connect

from drivers.emulators import AmplifierEmulator, array_feed
from service.live import DataFolder, Engine
from service.pipeline import AnalysisConfig
from service.rig import load_rig, make_sources
from service.web import Access
from service.web.server import listen, make_server


def wait_for(condition, timeout_s=90):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition was never met"
        time.sleep(0.02)
    return value


def strict(text):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(text, parse_constant=refuse)


class Heard(list):
    """Every message of an engine, as a client would get it."""

    def __call__(self, outgoing):
        self.append(strict(outgoing.text()))

    def of(self, kind):
        return [message for message in list(self) if message["type"] == kind]

    def next_frame(self, condition=lambda frame: True):
        """The first frame from now on that meets a condition."""
        start = len(self)
        return wait_for(
            lambda: next((m for m in self[start:] if m["type"] == "frame" and condition(m)), None)
        )


def looped(recording, times=1000):
    """The signals over and over, so that no test outlasts their replay on a slow machine."""

    def repeated(signal):
        counts = signal.counts(0, signal.n_samples)
        return replace(
            signal,
            n_samples=times * len(counts),
            counts=lambda start, stop: counts[np.arange(start, stop) % len(counts)],
        )

    return replace(recording, signals=tuple(map(repeated, recording.signals)))


@contextmanager
def running(sources, folder, setup=None, *, record=False, duration_s=None, **options):
    engine = Engine(sources, DataFolder(folder), [(0.0, setup or AnalysisConfig())], **options)
    engine.heard = Heard()
    engine.subscribe(engine.heard)
    try:
        engine.warm_up()
        engine.start(record=record, duration_s=duration_s)
        yield engine
    finally:
        engine.stop()
    assert not engine.notices


@contextmanager
def held_up(engine):
    """The live loop is stuck in a command for the length of the block."""
    entered, released = threading.Event(), threading.Event()

    def hold():
        entered.set()
        released.wait()

    threading.Thread(target=engine.loop.call, args=(hold,), daemon=True).start()
    assert entered.wait(60)
    try:
        yield
    finally:
        released.set()


def served(engine, access=None, rigs=None):
    """An HTTP client of the engine's service, whose ``socket()`` opens the frames' socket."""
    return serving(make_server(engine, access or Access(), rigs))


@contextmanager
def serving(server):
    with listen("127.0.0.1", 0) as listener:
        port = listener.getsockname()[1]
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            with client_of(port) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


def client_of(port):
    client = httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60)
    client.socket = lambda query="", **options: connect(
        f"ws://127.0.0.1:{port}/ws/frames{query}", proxy=None, open_timeout=60, **options
    )
    return client


@contextmanager
def process(*arguments, program=(sys.executable, "-m", "service"), **options):
    """A command in a process of its own, killed at the end."""
    command = [*map(str, program), *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as child:
        try:
            yield child
        finally:
            child.kill()


def port_of(child):
    """Wait for a service to print its address."""
    for line in child.stdout:
        if found := re.search(r"running at http://127\.0\.0\.1:(\d+)", line):
            return int(found[1])
    raise AssertionError(f"the service ended with status {child.wait()}")


@contextmanager
def amplifier(folder, rate_hz=2048):
    """An emulated Quattrocento with noise on grid and wire and a 200 Hz voice, and its rig file."""
    noise = np.random.default_rng(0).normal(0, 50, (2 * rate_hz, 65))
    voice = 0.2 * np.sin(2 * np.pi * 200 * np.arange(2 * rate_hz) / rate_hz)
    feed = array_feed(rate_hz, noise[:, :64], noise[:, 64], voice)
    with AmplifierEmulator(feed, rate_hz=rate_hz) as emulator:
        emulator.rig_file = folder / "rig.toml"
        emulator.rig_file.write_text(emulator.rig_text(), encoding="utf-8")
        emulator.sources = lambda: make_sources(load_rig(emulator.rig_file))
        yield emulator
