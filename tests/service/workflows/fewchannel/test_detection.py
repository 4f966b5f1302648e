from dataclasses import replace

from benchmarks.fewchannel.gestures import answers

import numpy as np
import pytest

from drivers.simulator.bipolar import OTHER_MOVEMENTS, simulate_bipolar
from models.gestures import UNKNOWN, load_gesture_model
from realtime_core.errors import InputError
from service.workflows.fewchannel.gestures import detection
from service.workflows.fewchannel.gestures.reports import timeline_page


@pytest.fixture(scope="module")
def model(gesture_files):
    return load_gesture_model(gesture_files[1])


@pytest.fixture(scope="module")
def session():
    """Another seed, and another rate than the model was trained at."""
    return simulate_bipolar(seed=1, repetitions=5, rate_hz=2048)


@pytest.mark.slow
def test_gestures_are_named_within_100_ms_of_their_end(model, session):
    labels, delays_s, extra = answers(model, session)
    assert (
        np.mean([label == true.task for label, true in zip(labels, session.truth, strict=True)])
        >= 0.85
    )
    assert max(delays_s) <= 0.1
    assert extra == 0


@pytest.mark.slow
def test_other_movements_are_unknown(model):
    others = simulate_bipolar(seed=2, cues=OTHER_MOVEMENTS, repetitions=6, rate_hz=1000)
    assert np.mean(np.array(answers(model, others)[0]) == UNKNOWN) >= 0.8


def test_any_chunking_gives_the_same_events(model, session):
    samples = session.recording.signals[0].read(0, 30_000)
    detector = model.detector(2048, 4)
    cuts = np.sort([0, 1, 1, *np.random.default_rng(0).integers(30_000, size=200)])
    events = [event for part in np.split(samples, cuts) for event in detector.push(part)]
    assert len(events) > 5
    assert events == model.detector(2048, 4).push(samples)


def test_lost_samples_name_no_gesture_and_shift_no_time(model, session):
    samples = session.recording.signals[0].read(0, 30_000)
    whole = model.detector(2048, 4).push(samples)
    cut = round((whole[2].stop_s - 0.1) * 2048)
    skipping = model.detector(2048, 4)
    skipped = skipping.push(samples[:cut])
    skipping.skip(40)
    skipped += skipping.push(samples[cut + 40 :])
    samples[cut : cut + 40] = np.nan
    for events in (skipped, model.detector(2048, 4).push(samples)):
        named = [event.stop_s for event in events if event.label != UNKNOWN]
        kept = [e.stop_s for e in whole if e.label != UNKNOWN and e is not whole[2]]
        assert named == pytest.approx(kept, abs=0.03)


@pytest.mark.parametrize(
    ("rate_hz", "n_channels", "cause"), [(1000, 3, "4 channels"), (500, 4, "1000 samples")]
)
def test_a_signal_that_does_not_fit_is_refused(model, rate_hz, n_channels, cause):
    with pytest.raises(InputError, match=cause):
        model.detector(rate_hz, n_channels)


def test_an_hour_without_signal_has_no_counts(model, session, monkeypatch):
    monkeypatch.setattr(detection, "HOUR_S", 20)
    gapped = replace(session.recording.signals[0], gaps=((20 * 2048, 40 * 2048),))
    timeline = detection.detect_gestures(replace(session.recording, signals=(gapped,)), model)
    first, second, *_ = timeline.hourly()
    assert sum(first["counts"].values()) == sum(true.start_s < 19.9 for true in session.truth)
    assert set(second["counts"].values()) == {None}
    assert "20 s have lost or flat signal" in timeline_page(timeline).html()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "newer crico"),
        ({"kind": "screening"}, "not a gesture model"),
        ({"card": "{}"}, "damaged"),
        ({"typical_means": np.zeros((2, 3))}, "damaged"),
        ({"means": np.array([None])}, "damaged"),
    ],
)
def test_a_bad_model_file_is_refused(gesture_files, tmp_path, change, cause):
    with np.load(gesture_files[1]) as file:
        np.savez(tmp_path / "bad.npz", **(dict(file) | change))
    with pytest.raises(InputError, match=cause):
        load_gesture_model(tmp_path / "bad.npz")
