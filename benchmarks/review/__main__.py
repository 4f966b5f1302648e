"""``python -m benchmarks.review [doubts | refit | hour | editing | fit]``.

By default all but the last.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.review import doubts, editing, speed

PARTS = {
    "doubts": doubts.doubts,
    "refit": speed.refit,
    "hour": speed.hour,
    "editing": editing.editing,
    "fit": doubts.fit,
}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(PARTS):
        sys.exit(__doc__)
    for name in sys.argv[1:] or list(PARTS)[:-1]:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](Path(scratch))
