"""What takes long to build is built once for all of a run's processes."""

import os
import time
from pathlib import Path


def shared_folder(tmp_path_factory, name, build, kept=None):
    """A folder that ``build`` has filled. ``kept`` is a place that outlasts the run."""
    base = tmp_path_factory.getbasetemp()
    folder = Path(kept or (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name)
    try:
        folder.mkdir()
    except FileExistsError:
        while not (folder / "ready").exists():
            assert not (folder / "failed").exists(), f"building the {name} failed in another test"
            time.sleep(0.2)
        return folder
    try:
        build(folder)
    except BaseException:
        (folder / "failed").touch()
        raise
    (folder / "ready").touch()
    return folder
