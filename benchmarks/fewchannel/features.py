"""Every screening feature beside its closed-form value, or one computed another way."""

from collections.abc import Iterator

from benchmarks.common import print_table

import numpy as np
from scipy import linalg, signal

from realtime_core.bipolar import beta_coherence, frequency_features, time_features, timing_features

Comparison = tuple[str, str, float, float]
"""Feature, source of the expected value, our value, expected value."""


def _beside(source: str, ours: dict, expected: dict[str, float]) -> Iterator[Comparison]:
    return ((name, source, float(ours[name][0]), value) for name, value in expected.items())


def sine() -> Iterator[Comparison]:
    a, n, cycles, least = 100.0, 300_000, 1201, 1.0
    wave = a * np.sin(2 * np.pi * cycles * np.arange(n) / n + 0.3)[:, None]
    mav, step = 2 * a / np.pi, 2 * a * np.sin(np.pi * cycles / n)
    edges = np.arcsin(np.clip(np.linspace(-3, 3, 10) / np.sqrt(2), -1, 1)) / np.pi
    expected = {
        "peak": a,
        "IEMG": n * mav,
        "MAV": mav,
        "MAV1": 0.75 * mav,
        "MAV2": 0.75 * mav,
        "SSI": n * a**2 / 2,
        "VAR": a**2 / 2,
        "TM4": 3 * a**4 / 8,
        "RMS": a / np.sqrt(2),
        "V3": a * np.cbrt(4 / 3 / np.pi),
        "LOG": a / 2,
        "WL": 4 * a * cycles,
        "AAC": 4 * a * cycles / n,
        "DASDV": step / np.sqrt(2),
        "ZC": 2 * cycles,
        "MYOP": 2 / np.pi * np.arccos(least / a),
        "WAMP": 2 * n / np.pi * np.arccos(least / step),
        **{f"MHW{k}": n / 3 * a**2 / 2 * (0.54**2 + 0.46**2 / 2) for k in (1, 2, 3)},
        **{f"HIST{k}": share for k, share in enumerate(np.diff(edges), 1)},
    }
    yield from _beside("sine", time_features(wave, least), expected)
    yield from _beside("sine", time_features(wave, 0), {"SSC": 2 * cycles})
    c = 20.0
    moments = {"TM3": c**3 + 1.5 * c * a**2, "TM5": c**5 + 5 * c**3 * a**2 + 15 / 8 * c * a**4}
    yield from _beside("sine with an offset", time_features(wave + c), moments)
    stairs = wave * np.repeat([1, 3, 2], n // 3)[:, None]
    yield from _beside(
        "sine in steps", time_features(stairs), {"MAVSLP1": 2 * mav, "MAVSLP2": -mav}
    )


def two_tones() -> Iterator[Comparison]:
    hz, power = np.array([48.0, 200.0]), np.array([600.0, 200.0])
    wave = np.sin(2 * np.pi * np.outer(np.arange(4000) / 1000, hz)) @ np.sqrt(2 * power)
    mean_hz = hz @ power / 800
    expected = {
        "MNF": mean_hz,
        # Hann's window spreads the 600 over 44, 48 and 52 Hz as 100, 400 and 100.
        "MDF": 48 + 4 * (400 - 300) / (550 - 300),
        "PKF": 48,
        "MNP": 800 / len(range(20, 450, 4)),
        "TTP": 800,
        **{f"SM{k}": hz**k @ power for k in (1, 2, 3)},
        "FR": 3,
        "PSR": 0.75,
        "VCF": (hz - mean_hz) ** 2 @ power / 800,
    }
    yield from _beside("two tones", frequency_features(wave[:, None], 1000, 450), expected)


def triangle() -> Iterator[Comparison]:
    time_s = np.arange(60_000) / 1000
    wave = np.interp(time_s, (10, 20, 50), (0, 1, 0)) * np.sin(2 * np.pi * 100 * time_s)
    expected = {"onset": 12, "offset": 44, "active_time": 32, "peak_time": 20, "rest_to_peak": 8}
    yield from _beside(
        "triangular burst", timing_features(wave[:, None], 1000, (0, 60_000)), expected
    )


def noise() -> Iterator[Comparison]:
    white = np.random.default_rng(0).normal(size=(2, 4000))
    x = signal.lfilter([1], [1, -0.9, 0.5, -0.3, 0.2], white[0])
    lags = np.correlate(x, x, "full")[len(x) - 1 :][:5]
    ar = -linalg.solve_toeplitz(lags[:4], lags[1:])
    cepstrum = 2 * np.fft.irfft(-np.log(np.abs(np.fft.rfft([1, *ar], 4096))))
    expected = {f"AR{k}": ar[k - 1] for k in range(1, 5)}
    yield from _beside("SciPy's Levinson recursion", time_features(x[:, None]), expected)
    expected = {f"CC{k}": cepstrum[k] for k in range(1, 5)}
    yield from _beside("FFT of the log spectrum", time_features(x[:, None]), expected)
    y = x + white[1]
    hz, coherence = signal.coherence(np.abs(x), np.abs(y), 1000, nperseg=250, noverlap=0)
    ours = {"beta_coherence": beta_coherence(x[:, None], y[:, None], 1000)}
    expected = {"beta_coherence": (16 * coherence[(hz >= 15) & (hz <= 35)].mean() - 1) / 15}
    yield from _beside("SciPy's coherence", ours, expected)


def comparisons() -> list[Comparison]:
    return [*sine(), *two_tones(), *triangle(), *noise()]


def main() -> None:
    rows = [
        (name, source, ours, expected, abs(ours - expected) / (abs(expected) or 1))
        for name, source, ours, expected in comparisons()
    ]
    print_table("Features", ("feature", "reference", "ours", "expected", "relative error"), rows)
    print(f"\n{len(rows)} features; the largest relative error is {max(r[-1] for r in rows):.2%}.")


if __name__ == "__main__":
    main()
