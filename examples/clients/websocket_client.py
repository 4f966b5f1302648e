"""Print crico's frames as they come. Needs `pip install websockets` and a running `crico serve`."""

import argparse
import json
from itertools import islice

from websockets.sync.client import connect

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--url", default="ws://127.0.0.1:8750/ws/frames", help="add ?token=... if set")
parser.add_argument("--frames", type=int, help="stop after this many")
options = parser.parse_args()

with connect(options.url) as socket:
    messages = (json.loads(text) for text in socket)
    frames = (message for message in messages if message["type"] == "frame")
    for frame in islice(frames, options.frames):
        # An absent value is None, and frame["absent"] says why.
        print(
            f"{frame['time_s']:8.3f} s  ct={frame['ct']}  f0_hz={frame['f0_hz']}  "
            f"spl_db={frame['spl_db']}  discharges={len(frame['spikes'])}"
        )
