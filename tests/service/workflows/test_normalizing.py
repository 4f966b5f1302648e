import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from drivers.files import open_recording
from drivers.simulator import simulate
from drivers.streams import Marker
from drivers.trials import trial_marker, whole
from models.normalization import load_normalization
from service.pipeline.setup import fingerprint
from service.workflows.comparing import compare_visits
from service.workflows.visits import group_visits

SMALL = {"subject": 1, "grid": False, "rate_hz": 4096, "audio_rate_hz": 8000, "hold_s": 4}


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    """Two visits of one subject; on the second day the wires give three times the signal."""
    paths = [tmp_path_factory.getbasetemp() / f"normalizing [day {day}].npz" for day in (1, 2)]
    for seed, (path, gain) in enumerate(zip(paths, (1, 3), strict=True)):
        options = {"seed": seed, "wire_gain": gain, "wires": ("CT", "TA"), **SMALL}
        simulate(("glide", "pae", "swallow"), **options).save(path)
    return paths


@pytest.mark.slow
def test_two_visits_are_scaled_checked_compared_and_drawn(crico, days, tmp_path):
    ran = crico("normalize", *days, "-o", tmp_path / "scale.json")
    assert ran.status == 0 and "ICC(2,1)" in ran.out and "(simulated)" in ran.out
    assert "taken as 2 visits" in ran.err
    found = load_normalization(tmp_path / "scale.json")
    first, second = (found.of_recording(fingerprint(open_recording(path))) for path in days)
    for muscle in ("CT", "TA"):
        assert second.divisor_uv(muscle) / first.divisor_uv(muscle) == pytest.approx(3, rel=0.25)
    content = json.loads((tmp_path / "scale.json").read_text("utf-8"))
    assert content["agreement"][0]["plot"] == "CT-TA-f0" and content["agreement"][0]["icc"] > 0.83
    assert [wire["suggests"] for wire in content["sessions"][0]["wires"]] == ["CT", "TA"]
    assert "CT-TA-f0" in (tmp_path / "scale_plots.html").read_text("utf-8")
    assert "--force" in crico("normalize", *days, "-o", tmp_path / "scale.json").err


@pytest.mark.slow
def test_an_unreached_target_writes_nothing_and_offers_one_that_works(crico, days, tmp_path):
    command = ("normalize", days[0], "--task", "glide", "-o", tmp_path / "scale.json", "--json")
    ran = crico(*command, "--target-f0", 900, "--target-spl", 130)
    assert ran.status == 2 and "never held 900 Hz" in ran.err and not list(tmp_path.iterdir())
    offered = dict(re.findall(r"give (--target-\w+) (\d+)", ran.err))
    ran = crico(*command, *(word for pair in offered.items() for word in pair))
    assert json.loads(ran.out)["sessions"][0]["muscles"]["CT"]["target"] == int(
        offered["--target-f0"]
    )


def test_a_file_of_bare_arrays_and_no_sound_takes_only_the_peak_method(crico, days, tmp_path):
    with np.load(days[0]) as arrays:
        np.savez(tmp_path / "bare.npz", iemg=arrays["iemg"][:20000, 0], iemg_fs=4096)
    command = ("normalize", tmp_path / "bare.npz", "-o", tmp_path / "scale.json")
    assert "no voice was recorded" in crico(*command).err
    assert "the first was taken as the CT's" in crico(*command, "--method", "peak").err
    assert load_normalization(tmp_path / "scale.json").divisor_uv("CT") > 0


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({"audio": np.ones(8000), "audio_fs": 8000}, (), "no intramuscular channel"),
        ({"iemg": np.zeros(8000), "iemg_fs": 8000}, (), "carries a signal"),
        ({"iemg": np.full(8000, np.nan), "iemg_fs": 8000}, (), "carries a signal"),
        ({"iemg": np.zeros(8000), "iemg_fs": 8000}, ("--method", "best"), "acoustic-bins"),
        ({"iemg": np.zeros(8000), "iemg_fs": 8000}, ("--sessions", "files"), "'file'"),
        ({"iemg": np.zeros(8000), "iemg_fs": 8000}, ("--target-f0", "nan"), "60 to 2000 Hz"),
    ],
)
def test_bad_input_gets_one_message(crico, tmp_path, arrays, options, message):
    np.savez(tmp_path / "in.npz", **arrays)
    ran = crico("normalize", tmp_path / "in.npz", "-o", tmp_path / "scale.json", *options)
    assert ran.status == 2 and message in ran.err and not (tmp_path / "scale.json").exists()


def test_a_rejected_trial_is_left_out(days):
    recording = open_recording(days[0])
    swallow = json.loads(recording.markers[-1].text)
    rejection = Marker(recording.duration_s, trial_marker("reject", "swallow", swallow["trial"]))
    kept, rejected = (
        compare_visits([whole(each)], method="peak").normalization.divisor_uv("TA")
        for each in (recording, replace(recording, markers=(*recording.markers, rejection)))
    )
    assert rejected < kept


@pytest.mark.parametrize(
    ("files", "by", "sizes"),
    [
        ({"a.npz": ["glide"], "b.npz": ["pae"], "c.npz": ["glide"]}, "auto", [3]),
        ({"a.npz": ["glide", "pae"], "b.npz": ["glide", "pae", "cough"]}, "auto", [1, 1]),
        ({"1/a.npz": ["glide"], "1/b.npz": ["pae"], "2/a.npz": ["glide"]}, "auto", [2, 1]),
        ({"1/a.npz": ["glide"], "2/a.npz": ["glide"]}, "one", [2]),
        ({"1/a.npz": ["glide"], "2/a.npz": ["pae"]}, "file", [1, 1]),
        ({"a.npz": ["glide"], "b.npz": ["glide"]}, "folder", [2]),
    ],
)
def test_files_are_grouped_into_visits(days, files, by, sizes):
    recording, trials = open_recording(days[0]), []
    for name, tasks in files.items():
        markers = tuple(
            Marker(number + offset_s, trial_marker(event, task, number))
            for number, task in enumerate(tasks)
            for event, offset_s in (("start", 0), ("stop", 0.5))
        )
        trials.append(whole(replace(recording, path=Path(name), markers=markers)))
    assert [len(members) for members in group_visits(trials, by).values()] == sizes
