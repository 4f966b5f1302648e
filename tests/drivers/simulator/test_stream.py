import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.files import open_recording
from drivers.simulator import TASKS, Neck, SimulatorSource, simulate
from drivers.simulator.body.tasks import SEQUENCES
from drivers.source import Block, DeviceError
from drivers.streams import Marker
from drivers.trials import marked_trials
from realtime_core.errors import InputError


def samples(simulation):
    return {signal.info.name: signal.read() for signal in simulation.recording.signals}


@settings(max_examples=8)
@given(
    st.lists(st.sampled_from([0, 1e-4, 0.013, 0.125, 0.31]), min_size=1, max_size=8),
    st.sampled_from([512, 2000, 2222.2, 10240]),
)
def test_any_chunking_gives_the_same_samples(chunks_s, rate_hz):
    neck = Neck("glide", rate_hz=rate_hz)
    parts = [neck.read(seconds) for seconds in [*chunks_s, 0.6]]
    whole = samples(simulate("glide", rate_hz=rate_hz, seconds=neck.time_s))
    assert len(whole["grid"]) == pytest.approx(neck.time_s * rate_hz, abs=1)
    for name, expected in whole.items():
        assert np.array_equal(np.concatenate([part[name] for part in parts]), expected)


def test_rates_sample_one_signal():
    fast, slow = (samples(simulate("a_high", rate_hz=r, seconds=1.5)) for r in (10240, 4000))
    at = np.arange(len(slow["grid"])) * 10240 / 4000 - 1
    resampled = np.interp(at, np.arange(len(fast["grid"])), fast["grid"][:, 30])
    assert np.corrcoef(resampled, slow["grid"][:, 30])[0, 1] > 0.999


def test_parts_switch_off_alone_and_add_up():
    off = {"units": False, "noise_uv": 0, "heartbeat": False, "mains_hz": 0}

    def grid(*on):
        options = {key: value for key, value in off.items() if key not in on}
        return samples(simulate("a_high", seconds=1.5, rate_hz=2048, **options))["grid"]

    parts = [grid(key) for key in off]
    assert np.abs(grid()).max() < 1e-6
    assert all(part.std() > 3 for part in parts)
    np.testing.assert_allclose(sum(parts), grid(*off), atol=0.05)


def test_a_subject_fixes_the_anatomy_and_a_seed_the_trial():
    base, reseeded, other = (
        simulate("a_low", seconds=1.5, grid=False, **options)
        for options in ({}, {"seed": 1}, {"subject": 1})
    )
    assert np.array_equal(base.truth.depth_mm, reseeded.truth.depth_mm)
    assert not np.array_equal(base.truth.depth_mm, other.truth.depth_mm)
    assert abs(np.corrcoef(samples(base)["wire"].T, samples(reseeded)["wire"].T)[0, 1]) < 0.3


def test_streaming_keeps_memory_flat():
    neck = Neck("swallow", rate_hz=512, audio_rate_hz=8000)
    neck.read(1)
    tracemalloc.start()
    try:
        for _ in range(30):
            neck.read(1)
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < 500_000  # the samples that went by take 5 MB


def test_the_protocol_marks_each_of_its_tasks_once():
    recording = simulate("protocol", grid=False, wires=(), hold_s=2, audio_rate_hz=8000).recording
    tasks = [trial.task for trial in marked_trials(recording)]
    assert sorted(tasks) == sorted(
        set(TASKS) - set(SEQUENCES) - {"speech", "head_turn", "jaw_open"}
    )
    assert np.isfinite(recording.main("audio").read()).all()


def test_a_trial_cut_short_is_stopped_at_the_end():
    trials = marked_trials(simulate("swallow", seconds=7, grid=False).recording)
    assert len(trials) == 3
    assert trials[-1].stop_s == 7


def test_the_source_delivers_the_same_samples_on_time():
    clock = [100.0]

    def sleep(seconds):
        clock[0] += seconds

    source = SimulatorSource("glide", markers=True, clock=lambda: clock[0], sleep=sleep)
    assert [info.name for info in source.open()] == ["grid", "wire", "audio"]
    assert source.read(0.001) == []
    events = [event for _ in range(80) for event in source.read(1)]
    clock[0] += 0.25  # a reader that was held up loses nothing
    events += source.read(1)
    blocks = [each for each in events if isinstance(each, Block) and each.stream == "grid"]
    expected = samples(simulate("glide", seconds=0.75))["grid"]
    assert np.array_equal(np.concatenate([block.counts for block in blocks]), expected)
    assert blocks[-1].time_s == pytest.approx(100.75, abs=2e-4)
    assert [each.time_s for each in events if isinstance(each, Marker)] == [100]
    source.close()
    with pytest.raises(DeviceError):
        source.read(0)


def test_the_command_writes_a_recording_with_its_truth_apart(crico, tmp_path):
    path = tmp_path / "trial.npz"
    arguments = ("--task", "A-High", "--seconds", 2, "--wire", "ct", "--wire", "TA", "--seed", 4)
    assert crico("simulate", "-o", path, *arguments).status == 0
    expected = simulate("a_high", seconds=2, wires=("CT", "TA"), seed=4)
    recording = open_recording(path)
    assert recording.simulated
    assert recording.meta["task"] == "a_high"
    assert recording.main("iemg").info.muscles == ("CT", "TA")
    assert np.array_equal(recording.main("emg").read(), samples(expected)["grid"])
    with np.load(path) as stored:
        assert np.array_equal(stored["truth_spikes_3"], expected.truth.spikes(10240)[3])
        assert {key for key in stored if not key.startswith("truth_")} == {
            *("emg", "fs", "positions_mm", "iemg", "iemg_fs", "iemg_muscles", "audio", "audio_fs"),
            *("format_version", "simulated", "marker_times_s", "marker_texts", "subject", "task"),
        }
    assert "--force" in crico("simulate", "-o", path).err


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--task", "yodel", "yodel"),
        ("--seconds", "0", "0 s"),
        ("--seconds", "nan", "nan s"),
        ("--seconds", "1e9", "cannot last"),
        ("--subject", "-1", "subject"),
        ("--rate", "10", "rate"),
        ("--mains", "55", "55"),
        ("--wire", "PCA", "PCA"),
        ("--anatomy", "hard", "easy, layered"),
        ("--patient", "hoarse", "paralysed_both"),
        ("--ct-depth", "30", "5 to 17"),
        ("--grid", "GR4", "GR04MM1305"),
        ("--second-grid", "GR4", "GR04MM1305"),
    ],
)
def test_bad_options_get_one_message_and_no_file(crico, tmp_path, option, value, cause):
    ran = crico("simulate", "-o", tmp_path / "x.npz", option, value)
    assert ran.status == 2
    assert cause in ran.err
    assert not list(tmp_path.iterdir())


def test_a_source_refuses_bad_settings_before_it_is_opened():
    with pytest.raises(InputError, match="yodel"):
        SimulatorSource("yodel")


def test_the_few_channel_tasks_are_offered_too(crico, tmp_path):
    arguments = ("simulate", "-o", tmp_path / "g.npz", "--task", "Gestures", "--seconds", 2)
    assert "only --subject" in crico(*arguments, "--wire", "TA").err
    assert crico(*arguments).status == 0
    assert open_recording(tmp_path / "g.npz").main("emg").info.n_channels == 4
    source = SimulatorSource("screening", rate_hz=1000)
    assert [(info.n_channels, info.rate_hz) for info in source.open()] == [(10, 1000)]
