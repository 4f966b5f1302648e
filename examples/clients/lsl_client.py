"""Print crico's frames from LSL. Needs `pip install pylsl` and a running `crico serve`."""

import argparse
from itertools import count, islice

import pylsl

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--name", default="crico", help="the rig file's [lsl] name")
parser.add_argument("--frames", type=int, help="stop after this many")
options = parser.parse_args()

found = pylsl.resolve_byprop("source_id", f"{options.name}/frames", timeout=30)
if not found:
    raise SystemExit("There is no stream of frames. Is `crico serve` running?")
inlet = pylsl.StreamInlet(found[0], processing_flags=pylsl.proc_clocksync)
labels = inlet.info(timeout=30).get_channel_labels()

for _ in islice(count(), options.frames):
    values, stamp_s = inlet.pull_sample(timeout=30)
    if values is None:
        raise SystemExit("The frames have stopped.")
    frame = dict(zip(labels, values, strict=True))  # an absent value is NaN
    print(f"{stamp_s:.3f} s  ct={frame['ct']:.3f}  f0_hz={frame['f0_hz']:.1f}")
