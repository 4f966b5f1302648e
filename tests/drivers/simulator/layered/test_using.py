"""The layered neck from the command line, a rig file and an emulator."""

import numpy as np

from drivers.files import open_recording
from drivers.joining import grids_to_join
from drivers.simulator import Neck, simulate
from service.rig import load_rig, make_sources

TWO_GRIDS = {"grid_model": "HD10MM0804", "second_grid": "HD05MM0804", "across": True}
FLAGS = (
    "--second-grid",
    "HD05MM0804",
    "--grid",
    "hd10mm0804",
    "--across",
    "--patient",
    "Weak-Left",
)


def test_the_command_writes_two_grids_and_each_sides_truth(crico, tmp_path):
    path = tmp_path / "neck.npz"
    ran = crico("simulate", "-o", path, "--task", "a_high", "--seconds", 2, "--rate", 2048, *FLAGS)
    assert ran.status == 0 and "male, cricothyroid 13.4 mm deep" in ran.out
    recording = open_recording(path)
    assert not recording.notices
    first, second = grids_to_join(each.info for each in recording.signals)
    assert second.positions_mm[:, 1].min() - first.positions_mm[:, 1].max() == 10
    neck = Neck("a_high", patient="weak_left", rate_hz=2048, **TWO_GRIDS)
    parts = [neck.read(seconds) for seconds in (0.013, 0.7, 1.287)]
    for signal in recording.signals:
        read = np.concatenate([part[signal.info.name] for part in parts])
        assert np.array_equal(signal.read(), read)
    with np.load(path) as stored:
        assert stored["neck_axes"]
        left, right = stored["truth_ct_left"], stored["truth_ct_right"]
        np.testing.assert_allclose(stored["truth_ct"], (left + right) / 2)
        assert left.mean() < 0.5 * right.mean()
        pools = set(zip(stored["truth_muscle"], stored["truth_side"], strict=True))
        assert len(pools) == 10 and len(stored["truth_side"]) == 1000
        assert all(len(stored[f"truth_{m.lower()}_{side}"]) == len(left) for m, side in pools)
        assert set(stored["truth_side"][stored["truth_wire_units"][0]]) == {"right"}


def test_a_rig_file_chooses_the_neck(tmp_path):
    rig = tmp_path / "rig.toml"
    rig.write_text(
        '[amplifier]\ndevice = "simulator"\nanatomy = "Layered"\npatient = "weak_left"\n'
        'grid_model = "HD10MM0804"\nsecond_grid = "HD05MM0804"\nacross = true\n',
        encoding="utf-8",
    )
    (source,) = make_sources(load_rig(rig))
    assert [info.name for info in source.open()] == ["grid", "grid2", "wire", "audio"]
    block = next(event for _ in range(100) for event in source.read(1))
    expected = simulate("mixed", seconds=1, patient="weak_left", **TWO_GRIDS).recording.signals[0]
    assert np.array_equal(block.counts, expected.read()[: len(block.counts)])


def test_an_emulator_prints_a_rig_with_both_grids_turned(crico, tmp_path):
    rig = tmp_path / "rig.toml"
    assert (
        crico("emulate", "quattrocento", "--port", 0, "--seconds", 0, "--rig", rig, *FLAGS).status
        == 0
    )
    grids = [(each.model, each.rotate) for each in load_rig(rig).grid]
    assert grids == [("HD10MM0804", 90), ("HD05MM0804", 90)]
    assert "Leave out" in crico("emulate", "lsl", rig, "--anatomy", "layered").err
