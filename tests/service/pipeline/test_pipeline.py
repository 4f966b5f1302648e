from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest

from drivers.files import open_recording
from drivers.recording import Signal
from drivers.trials import whole
from service.live.acquisition import LiveStream
from service.pipeline import AnalysisConfig, Pipeline, run_trial
from service.pipeline.conditioning import conditioned
from service.pipeline.feeds import window_end

SECONDS = 3


@pytest.fixture(scope="module")
def glide(subject):
    return open_recording(subject.unseen_file)


def messages(recording, setup, sizes):
    """Frames made as soon as possible from samples that arrive in chunks of these sizes."""
    pipeline, made = Pipeline(), []
    pipeline.use(pipeline.prepare(setup))
    pairs = [(LiveStream(s.info, 10), s.counts(0, s.sample_at(SECONDS))) for s in recording.signals]
    for stream, _ in pairs:
        pipeline.connect(stream)
    for size in cycle(sizes):
        for stream, counts in pairs:
            stream.write(counts[stream.count :][:size], 0.0)
        while all(feed.holds(window_end(feed, pipeline.seq)) for feed in pipeline.feeds):
            made.append(pipeline.step().message())
        if all(stream.count == len(counts) for stream, counts in pairs):
            return made
    raise AssertionError


@pytest.mark.parametrize("sizes", [[1, 0, 1, 1], [256], [0, 7, 5000, 1, 333]])
def test_any_chunking_gives_the_same_frames(subject, glide, sizes):
    setup = AnalysisConfig(subject.calibration, subject.model)
    at_once = messages(glide, setup, [10**6])
    assert len(at_once) == 40 * SECONDS - 1 and sum(len(m["spikes"]) for m in at_once) > 50
    assert messages(glide, setup, sizes) == at_once


def spoiled(recording, spoil):
    def of(signal):
        values = signal.read()
        spoil(values, signal.info)
        return Signal.from_array(replace(signal.info, scale=1.0, dtype="float32"), values)

    return replace(recording, signals=tuple(map(of, recording.signals)))


def run(subject, recording, *span):
    return run_trial(whole(recording, *span), calibration=subject.calibration, model=subject.model)


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0])
def test_a_bad_stretch_gives_absent_values_and_poisons_nothing(subject, glide, value):
    def spoil(values, info):
        values[round(1.0 * info.rate_hz) : round(2.0 * info.rate_hz)] = value

    clean, result = run(subject, glide), run(subject, spoiled(glide, spoil))
    during, after = (abs(result.time_s - 1.5) < 0.45), result.time_s > 3.5
    for key in ("ct", "cst", "spl_db", "reference"):
        assert np.isnan(getattr(result, key)[during]).all(), key
        error = abs(getattr(result, key) - getattr(clean, key))[after]
        assert error.mean() < 0.04, key


def test_the_estimate_follows_the_true_activation_on_an_unseen_trial(subject, glide):
    result, truth = run(subject, glide), np.load(subject.unseen_file)
    true_ct = np.interp(result.time_s, truth["truth_time_s"], truth["truth_ct"])
    assert np.corrcoef(result.ct, true_ct)[0, 1] > 0.94


def test_a_range_is_counted_from_the_start_of_the_file(subject, glide):
    everything, part = run(subject, glide), run(subject, glide, 1.01, 4.0)
    assert (part.time_s[0], part.time_s[-1]) == (1.05, 3.975)
    ours, theirs = np.concatenate(part.spikes), np.concatenate(everything.spikes)
    assert ours.min() >= 1.01 * part.fs and ours.max() < 4 * part.fs
    assert np.isin(ours, np.concatenate([theirs - 1, theirs, theirs + 1])).mean() > 0.9


def test_calibration_sees_the_signal_through_the_same_filters(subject, glide):
    result = run_trial(whole(glide), calibration=subject.calibration, keep_measures=True)
    samples, rate_hz, *_ = conditioned(whole(glide), subject.calibration.conditioning)
    hop = samples[round(2.5 * rate_hz) :][:52]
    np.testing.assert_allclose(
        result.measures[99].channel_rms_uv, np.sqrt((hop**2).mean(axis=0)), rtol=1e-4
    )


def test_a_simulated_model_on_signals_not_marked_as_simulated_is_flagged(subject, glide):
    assert not any("simulated" in notice for notice in run(subject, glide, 0, 1).notices)
    result = run(subject, replace(glide, simulated=False), 0, 1)
    assert any("trained on simulated" in notice for notice in result.notices)


def test_changes_of_set_up_fall_where_the_recording_has_them(subject, glide, monkeypatch):
    setup = AnalysisConfig(subject.calibration, subject.model)
    timeline = [(-np.inf, setup), (2.01, AnalysisConfig()), (2.4, replace(setup, adapt=False))]
    monkeypatch.setattr("service.pipeline.offline.setups_for", lambda *_, **__: timeline)
    result = run_trial(whole(glide, 0, 4))
    assert np.isnan(result.cst[abs(result.time_s - 2.2) < 0.19]).all()
    assert np.isfinite(result.cst[(result.time_s > 1) & (abs(result.time_s - 2.4) > 0.4)]).all()
