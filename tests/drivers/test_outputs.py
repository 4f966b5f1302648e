import numpy as np
import pytest

from drivers.outputs import write_arrays, writing
from realtime_core import InputError


def test_an_existing_file_is_kept_unless_forced(tmp_path):
    path = tmp_path / "new folder" / "result.dat"
    write_arrays(path, {"a": 1})
    with pytest.raises(InputError, match="--force"):
        write_arrays(path, {"a": 2})
    assert np.load(path)["a"] == 1
    write_arrays(path, {"a": 3}, force=True)
    assert np.load(path)["a"] == 3


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "result.txt"
    path.write_text("old")
    with pytest.raises(InputError, match="No space"), writing(path, force=True) as temporary:
        temporary.write_text("half")
        raise OSError(28, "No space left on device")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
