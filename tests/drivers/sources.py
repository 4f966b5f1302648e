"""Reading a source in a test, as the engine would."""

from collections import defaultdict

import numpy as np

from drivers.source import Block, Gap, now_s
from service.rig import load_rig, make_sources

PATIENCE_S = 60


class Collected:
    """A source's events so far. Lost samples keep their places, as NaN."""

    def __init__(self, source):
        self.source = source
        self.streams = {info.name: info for info in source.open()}
        self.gaps, self.markers, self.blocks = [], [], []
        self._pieces = defaultdict(list)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.source.close()

    def read(self, timeout_s=0.05):
        events = self.source.read(timeout_s)
        for event in events:
            if isinstance(event, Block):
                self.blocks.append(event)
                self._pieces[event.stream].append(self.streams[event.stream].in_unit(event.counts))
            elif isinstance(event, Gap):
                self.gaps.append(event)
                shape = (event.n_samples, self.streams[event.stream].n_channels)
                self._pieces[event.stream].append(np.full(shape, np.nan, np.float32))
            else:
                self.markers.append(event)
        return events

    def until(self, condition):
        deadline_s = now_s() + PATIENCE_S
        while not condition():
            assert now_s() < deadline_s, "the source never got there"
            self.read()
        return self

    def more(self, n_samples, stream="grid"):
        wanted = self.count(stream) + n_samples
        return self.until(lambda: self.count(stream) >= wanted)

    def count(self, stream="grid"):
        return sum(map(len, self._pieces[stream]))

    def lost(self, stream="grid"):
        return [gap.n_samples for gap in self.gaps if gap.stream == stream]

    def __getitem__(self, stream):
        return np.concatenate(self._pieces[stream])


def sources_of(text, folder):
    path = folder / "rig.toml"
    path.write_text(text, encoding="utf-8")
    return make_sources(load_rig(path))


def noise_uv(n_samples, n_channels, seed=0):
    return np.random.default_rng(seed).normal(0, 300, (n_samples, n_channels)).astype(np.float32)


def assert_follows(received, sent, tolerance):
    """Every sample that came is the one that was sent at that place of the loop."""
    expected = sent[np.arange(len(received)) % len(sent)]
    came = ~np.isnan(received[:, 0])
    assert came.any()
    assert np.abs(received - expected)[came].max() <= tolerance
