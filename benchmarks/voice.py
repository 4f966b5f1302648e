"""f0 beside Praat on real voices, spreads, high notes, clipping, SPL, and a frame's cost."""

import time
from collections.abc import Iterator

from benchmarks.common import DATA, print_table
from benchmarks.synthetic_voices import breath, sung, vibrato

import numpy as np
import parselmouth
import soundfile
from scipy.signal import resample_poly

from realtime_core.acoustics import (
    DEFAULT_F0_RANGE_HZ,
    F0_METHODS,
    VoiceTracker,
    is_clipped,
    without_slips,
)
from realtime_core.arrays import Floats
from realtime_core.frames import HOP_S, WINDOW_S, frame_time_s, samples_before

Track = tuple[Floats, Floats]
"""Times, and f0 with 0 for unvoiced."""


def frames(sound: Floats, rate_hz: float, method: str = F0_METHODS[0]) -> Floats:
    """Columns time, f0 and SPL, computed frame by frame as in the live path."""
    tracker = VoiceTracker(rate_hz, method)
    padded = np.concatenate([np.zeros(tracker.span), sound])
    rows = []
    while (stop := samples_before(frame_time_s(len(rows)) + HOP_S, rate_hz)) <= len(sound):
        rows.append((frame_time_s(len(rows)), *tracker.step(padded[stop : stop + tracker.span])))
    return np.array(rows)


def ours(sound: Floats, rate_hz: float, method: str = F0_METHODS[0]) -> Track:
    time_s, f0_hz, _ = frames(sound, rate_hz, method).T
    return time_s, np.nan_to_num(f0_hz)


def praat(sound: Floats, rate_hz: float) -> Track:
    pitch = parselmouth.Sound(sound, rate_hz).to_pitch_ac(
        time_step=HOP_S, pitch_floor=3 / WINDOW_S, pitch_ceiling=DEFAULT_F0_RANGE_HZ[1]
    )
    return pitch.xs(), pitch.selected_array["frequency"]


def errors(track: Track, reference: Track) -> tuple[float, float, float]:
    """Gross pitch error (%), voicing error (%) and median error in cents."""
    time_s, f0_hz = track
    true_hz = reference[1][np.abs(time_s[:, None] - reference[0]).argmin(axis=1)]
    both = (f0_hz > 0) & (true_hz > 0)
    ratio = f0_hz[both] / true_hz[both]
    return (
        round(100 * float(np.mean(np.abs(ratio - 1) > 0.2)), 1),
        round(100 * float(np.mean((f0_hz > 0) != (true_hz > 0))), 1),
        round(float(np.median(np.abs(1200 * np.log2(ratio)))), 1),
    )


def degraded(sound: Floats, rate_hz: int) -> dict[str, tuple[Floats, int]]:
    """The clip as worse rigs would have recorded it."""
    noise = np.random.default_rng(0).standard_normal(len(sound)) * sound.std()
    hum = np.sin(2 * np.pi * 120 * np.arange(len(sound)) / rate_hz) * sound.std()
    return {
        "8 kHz": (resample_poly(sound, 8000, rate_hz), 8000),
        "-60 dB, offset": (sound / 1000 + 0.01, rate_hz),
        "noise at -10 dB": (sound + noise / 10**0.5, rate_hz),
        "hum at -30 dB": (sound + hum * 2**0.5 / 10**1.5, rate_hz),
    }


def spread(f0_hz: Floats) -> str:
    """The SD and the range of the voiced frames."""
    voiced = f0_hz[f0_hz > 0]
    return f"{voiced.std(ddof=1):.1f}, {voiced.min():.0f}-{voiced.max():.0f}"


def clipped_frames(sound: Floats, rate_hz: float, full_scale: float | None) -> Floats:
    """Whether each window is flagged, and its RMS, as two rows."""
    span = round(WINDOW_S * rate_hz)
    windows = [sound[at : at + span] for at in range(0, len(sound) - span, span // 2)]
    return np.array([(is_clipped(each, full_scale), each.std()) for each in windows]).T


def clipping(sound: Floats, rate_hz: int) -> Iterator[int]:
    """False alarms at full scale; then frames that lose 0.5 dB to clipping, and those found."""

    def in_16_bits(values: Floats) -> Floats:
        return np.clip(np.round(values * 2**15), -(2**15), 2**15 - 1) / 2**15

    full = sound / np.abs(sound).max()
    yield int(clipped_frames(in_16_bits(full), rate_hz, 1.0)[0].sum())
    overdriven = in_16_bits(4 * full)
    flagged, rms = clipped_frames(overdriven, rate_hz, 1.0)
    lowered = clipped_frames(4 * full, rate_hz, None)[1] > rms * 10 ** (0.5 / 20)
    scaled = clipped_frames(in_16_bits(0.3 * overdriven), rate_hz, None)[0]
    yield from (int(each[lowered].sum()) for each in (lowered, flagged, scaled))


def print_synthetic(rate_hz: int = 20000) -> None:
    rows = []
    for note_hz in (523, 880, 1047, 1175, 1397, 1500, 1760, 2093):
        for noise_db in (-30, -10):
            true_hz = vibrato(note_hz, rate_hz, 2.0)
            time_s, f0_hz = ours(sung(true_hz, rate_hz, noise_db), rate_hz)
            right = np.abs(f0_hz / true_hz[(time_s * rate_hz).astype(int)] - 1) < 0.03
            shares = (right, f0_hz == 0, ~right & (f0_hz > 0))
            rows.append((note_hz, noise_db, *(round(100 * each.mean()) for each in shares)))
    header = ["Note Hz", "Noise dB", "Right %", "Absent %", "Wrong %"]
    print_table("Synthetic notes with a vibrato of a semitone", header, rows)
    rows = []
    for width_hz in (60, 120, 300):
        sounds = [breath(centre_hz, width_hz, rate_hz, 2.0) for centre_hz in (500, 800, 1400, 2600)]
        f0_hz = np.concatenate(
            [ours(np.r_[each[:4000] / 1000, each], rate_hz)[1] for each in sounds]
        )
        rows.append((width_hz, round(100 * np.mean(f0_hz > 0))))
    print_table("Noise through one resonance", ["Bandwidth Hz", "Taken for voice %"], rows)


def main() -> None:
    scored, unscored, robust, spreads, clipped = [], [], [], [], []
    folders = (DATA / "voice", DATA / "more" / "voice")  # nothing was tuned on the second
    for path in (path for folder in folders for path in sorted(folder.glob("*.wav"))):
        sound, rate_hz = soundfile.read(path)
        clipped.append((path.stem, *clipping(sound, rate_hz)))
        if not path.with_suffix(".csv").exists():
            unscored.append((path.stem, *errors(ours(sound, rate_hz), praat(sound, rate_hz))))
            continue
        reference = tuple(np.loadtxt(path.with_suffix(".csv"), delimiter=",", skiprows=1).T)
        f0_hz = frames(sound, rate_hz)[:, 1]
        tracks = (reference[1], without_slips(f0_hz), f0_hz, praat(sound, rate_hz)[1])
        spreads.append((path.stem, *map(spread, tracks)))
        scored.append((path.stem, "Praat", *errors(praat(sound, rate_hz), reference)))
        for method in F0_METHODS:
            scored.append((path.stem, method, *errors(ours(sound, rate_hz, method), reference)))
        if len(sound) > 5 * rate_hz:
            for name, clip in degraded(sound, rate_hz).items():
                both = (*errors(ours(*clip), reference)[:2], *errors(praat(*clip), reference)[:2])
                robust.append((path.stem, name, *both))
    measures = ["Gross %", "Voicing %", "Cents"]
    print_table("Against the references", ["Clip", "Tracker", *measures], scored)
    print_table("Against Praat, where there is no reference", ["Clip", *measures], unscored)
    header = ["Clip", "Change", *measures[:2], "Praat gross %", "Praat voicing %"]
    print_table("Degraded clips", header, robust)
    header = ["Clip", "Reference", "Without slips", "Every frame", "Praat"]
    print_table("SD and range of f0, Hz", header, spreads)
    header = ["Clip", "False alarms", "Lowered", "Found", "Found after scaling down"]
    print_table("Frames at full scale, and 12 dB above it", header, clipped)
    print_synthetic()

    rows = []
    for rate_hz in (8000, 20000, 48000, 96000):
        time_s = np.arange(rate_hz) / rate_hz
        tones_hz = np.geomspace(*DEFAULT_F0_RANGE_HZ, 41)
        tones = [2**0.5 * np.sin(2 * np.pi * tone_hz * time_s) for tone_hz in tones_hz]
        started = time.process_time()
        tracked = np.array([frames(tone, rate_hz) for tone in tones])
        middle = time.process_time()
        n_praat = sum(len(praat(tone, rate_hz)[0]) for tone in tones)
        praat_ms = 1000 * (time.process_time() - middle) / n_praat
        spl_db = np.abs(tracked[..., 2] - 20 * np.log10(1 / 20e-6)).max()
        f0_percent = 100 * np.abs(tracked[..., 1] / tones_hz[:, None] - 1).max()
        ours_ms = 1000 * (middle - started) / tracked[..., 0].size
        rows.append((rate_hz, *(round(x, 3) for x in (spl_db, f0_percent, ours_ms, praat_ms))))
    header = ["Rate Hz", "Worst SPL error dB", "Worst f0 error %", "ms a frame", "Praat ms"]
    print_table("41 tones of 1 Pa RMS, 60-1600 Hz", header, rows)


if __name__ == "__main__":
    main()
