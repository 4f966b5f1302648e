"""Every export with signals is a recording again, and the editors' also hold their units."""

import gzip
import json

import numpy as np
import pytest

from drivers.export import read_discharges
from drivers.files import open_recording, read_arrays
from tests.released.test_released import FIRST

SOURCE = FIRST / "recording.npz"
GIVEN = ("--calibration", FIRST / "calibration.npz")


@pytest.fixture
def run(crico, tmp_path):
    def run(command, name, *more):
        ran = crico(command, SOURCE, "-o", tmp_path / name, *more)
        assert ran.status == 0, ran.err
        return tmp_path / name

    return run


@pytest.mark.parametrize(
    ("name", "more", "step_uv"),
    [
        ("a.mat", GIVEN, 0),
        ("a_decomp.mat", GIVEN, 1e-3),
        ("a.json", GIVEN, 1e-4),
        ("a.edf", (), 0.1),
        ("a.bdf", (), 1e-3),
        ("a", ("--format", "bids"), 1e-3),
        ("a.csv", ("--format", "samples"), 1e-4),
    ],
)
def test_signals(run, name, more, step_uv):
    back = open_recording(run("export", name, *more)).main("emg")
    original = open_recording(SOURCE).main("emg")
    np.testing.assert_allclose(back.read(), original.read(), rtol=0, atol=step_uv)
    assert back.info.rate_hz == original.info.rate_hz
    if name in ("a.mat", "a_decomp.mat", "a"):
        shifts_mm = back.info.positions_mm - original.info.positions_mm
        assert not np.ptp(shifts_mm, axis=0).any()  # MUedit counts from the first row and column


@pytest.mark.parametrize("name", ["a.mat", "a_decomp.mat", "a.json"])
def test_discharges_of_a_part_count_from_either_start(run, name):
    processed = read_arrays(run("process", "out.npz", *GIVEN, "--start", 0.25))
    trains = (processed[f"spikes_{at}"] for at in range(len(processed["unit_ids"])))
    expected = [(train / processed["fs"]).tolist() for train in trains if len(train)]
    path = run("export", name, *GIVEN, "--start", 0.25)
    for recording, start_s in ((SOURCE, 0), (path, 0.25)):
        back, rate_hz = read_discharges(path, open_recording(recording))
        assert expected and [(train / rate_hz + start_s).tolist() for train in back] == expected


def test_units_keep_their_ids_and_muscles_when_one_is_deleted(run):
    path = run("export", "a.json", *GIVEN)
    labels = [each.partition("(")[2] for each in open_recording(path).signals[-1].info.labels]
    fields = json.loads(gzip.decompress(path.read_bytes()))
    fields["MUPULSES"] = json.dumps([each for each in json.loads(fields["MUPULSES"]) if each][1:])
    path.write_text(json.dumps(fields))
    after = open_recording(path).signals[-1].info.labels
    assert [each.partition("(")[2] for each in after] == labels[1:]
    assert after[0].startswith("MU 0 (crico unit ") and len(set(labels)) == len(labels)


@pytest.mark.parametrize("first", ["report", "export"])
@pytest.mark.slow
def test_a_report_and_an_export_of_one_name_keep_their_own_tables(run, tmp_path, first):
    commands = {"report": ("k.html", "--wire-seconds", 0), "export": ("k.csv",)}
    [second] = commands.keys() - {first}
    run(first, *commands[first], *GIVEN)
    table = (tmp_path / "k_units.csv").read_bytes()
    run(second, *commands[second], *GIVEN, "--force")
    assert (tmp_path / "k_units.csv").read_bytes() == table
    assert (tmp_path / f"k_{second}_units.csv").read_bytes() != table


@pytest.mark.parametrize("command", ["inspect", "calibrate"])
def test_muedit2s_own_file_is_named_and_never_unpickled(crico, tmp_path, command):
    class Planted:
        def __reduce__(self):
            return open, (str(tmp_path / "unpickled"), "w")

    path = tmp_path / "a_edited.npz"
    np.savez(path, discharge_times=np.array([Planted()]), pulse_trains=np.zeros((1, 9)), fsamp=2048)
    more = (SOURCE, "-o", tmp_path / "b.npz", "--discharges") if command == "calibrate" else ()
    ran = crico(command, *more, path)
    assert ran.status == 2 and "saved by MUedit2" in ran.err and "damaged" not in ran.err
    assert ("_events.tsv" in ran.err) == bool(more) and not (tmp_path / "unpickled").exists()
