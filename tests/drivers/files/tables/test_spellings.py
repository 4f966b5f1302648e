"""One signal in many spellings and layouts comes back, or is refused; never as other numbers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.files import ReadOptions, open_recording
from drivers.streams import Marker
from realtime_core.errors import InputError
from tests.drivers.files.builders import noise, save_mat

UV = noise(48, 3).astype(float)
RATES_HZ = st.sampled_from([1000, 1259.259, 2000, 2048, 10_240])
UNITS = st.sampled_from([("uV", 1), ("µV", 1), ("mV", 1e3), ("V", 1e6)])
SPELLINGS = [
    "{:.10g}".format,
    "{:.10g} Hz".format,
    "{:.3f}Hz".format,
    "{:,.3f} Hz".format,
    "{:,.10g} Hz".format,
    "{:.6E}".format,
    lambda hz: f"{hz:.6e}".replace("e+", "e+0"),
    lambda hz: f"{hz / 1000:.10g} kHz",
    lambda hz: f"{hz / 1000:.10g} kHz".replace(".", ","),
    lambda hz: f"{hz:,.3f}".translate(str.maketrans(",.", ".,")),
    lambda hz: f"{hz:,.10g} Hz".replace(",", " "),
    lambda hz: f"{hz:,.0f} Hz".replace(",", ", ") if hz % 1 == 0 else str(hz),
    lambda hz: f"{hz:,.10g} samples/s".replace(",", "'"),
]
KEYS = ["Sampling rate: ", "# fs=", "Sample Rate (Hz){}", "EMG frequency = ", "SamplingFrequency{}"]
DISTRACTIONS = ["", "Video frame rate: 30", "Notch frequency: 50 Hz", "Heart rate 72", "2024-03-05"]


def assert_comes_back(path, rate_hz, /, **options):
    grid = open_recording(path, ReadOptions(**options)).main("emg")
    assert grid.info.rate_hz == pytest.approx(rate_hz, rel=1e-5)
    np.testing.assert_allclose(grid.read(), UV, rtol=1e-5)


@settings(max_examples=300)
@given(
    rate_hz=RATES_HZ,
    unit=UNITS,
    spell=st.sampled_from(SPELLINGS),
    key=st.sampled_from(KEYS),
    distraction=st.sampled_from(DISTRACTIONS),
    dialect=st.sampled_from([",.", ";,", ";.", "\t.", "\t,"]),
    times=st.sampled_from(["", "Time (s)", "time_ms", "X[s]", "each", "Sample"]),
    header=st.sampled_from(["EMG {} ({})", "EMG {} [{}]", "emg{}_{}", "row of units"]),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
@pytest.mark.slow
def test_tables(
    tmp_path_factory, rate_hz, unit, spell, key, distraction, dialect, times, header, encoding
):
    (delimiter, mark), (name, factor) = dialect, unit
    clock = np.arange(len(UV)) * {"time_ms": 1000 / rate_hz, "Sample": 1}.get(times, 1 / rate_hz)
    columns = []
    for at, values in enumerate(UV.T):
        if times == "each" or (times and not at):
            columns.append([times.replace("each", "Time (s)"), "", *clock])
        label = header.format(at + 1, name) if "{" in header else f"EMG {at + 1}"
        columns.append([label, name, *values / factor])
    rows = [
        [each if isinstance(each, str) else f"{each:.9g}".replace(".", mark) for each in row]
        for number, row in enumerate(zip(*columns, strict=True))
        if number != 1 or "{" not in header
    ]
    stated = spell(rate_hz)
    stated = f'"{stated}"' if "{" in key and delimiter in stated else stated
    lines = [distraction, key.format(delimiter) + stated, *map(delimiter.join, rows), ""]
    path = tmp_path_factory.getbasetemp() / "spelt.csv"
    path.write_text("\r\n".join(lines), encoding)
    try:
        assert_comes_back(path, rate_hz)
    except InputError as error:
        # Only a comma between three digits and three may be either kind of mark.
        assert "the comma may mark" in str(error) and mark == ","


@settings(max_examples=60)
@given(
    rate_hz=RATES_HZ,
    unit=UNITS,
    name=st.sampled_from(["emg", "EMG", "data", "Data", "signal", "recorded"]),
    rate_name=st.sampled_from(["fs", "Fs", "FS", "fsamp", "SamplingFrequency", "sample_rate", "t"]),
    turned=st.booleans(),
    nested=st.booleans(),
    hdf5=st.booleans(),
)
def test_matlab(tmp_path_factory, rate_hz, unit, name, rate_name, turned, nested, hdf5):
    rate = np.arange(len(UV)) / rate_hz if rate_name == "t" else rate_hz
    variables = {name: (UV.T if turned else UV) / unit[1], rate_name: rate, "age": 40}
    path = tmp_path_factory.getbasetemp() / "spelt.mat"
    save_mat(path, {"rec": variables} if nested else variables, hdf5=hdf5)
    assert_comes_back(path, rate_hz, unit=unit[0])


@pytest.mark.parametrize(
    ("head", "times", "words"),
    [
        ("Sampling rate: 1000 Hz", True, "1000 Hz .*times run at 2000 Hz"),
        ("Sampling rate: 1000 Hz\nfs = 2000", False, "1000 Hz .* and as 2000 Hz"),
    ],
)
def test_a_conflict_names_both_and_the_option_settles_it(tmp_path, head, times, words):
    rows = [f"{at / 2000}," * times + ",".join(map(str, row)) for at, row in enumerate(UV)]
    names = "time_s," * times + "emg1_uv,emg2_uv,emg3_uv"
    (path := tmp_path / "a.csv").write_text("\n".join([head, names, *rows]))
    with pytest.raises(InputError, match=words):
        open_recording(path)
    assert_comes_back(path, 2000, rate_hz=2000)


def test_a_time_column_cannot_be_chosen_as_emg(tmp_path):
    np.savetxt(path := tmp_path / "a.csv", np.c_[np.arange(48) / 2000, UV], delimiter=";")
    assert_comes_back(path, 2000, emg="2-4", unit="uV")
    with pytest.raises(InputError, match="channel 1 holds times"):
        open_recording(path, ReadOptions(emg="1-3", unit="uV"))


def test_labchart_comments_and_a_change_of_range(tmp_path):
    head = "Interval=\t0,5 ms\nChannelTitle=\tEMG\nRange=\t{}\n"
    first = head.format("2,000 mV") + "0\t0,01\n0,0005\t-0,02\t#* swallow\n0,001\t0,03\n"
    second = head.format("500,0 µV") + "0\t40,5\n0,0005\t-50,5\n"
    (path := tmp_path / "a.txt").write_text(first + second, "cp1252")
    recording = open_recording(path)
    np.testing.assert_allclose(recording.main("emg").read()[:, 0], [10, -20, 30, 40.5, -50.5], 1e-6)
    assert recording.markers == (Marker(0.0005, "swallow"), Marker(0.0015, "block 2"))


def test_spike2_text_with_a_pause_and_events(tmp_path):
    (path := tmp_path / "a.txt").write_text(
        '"CHANNEL"\t"1"\n"Waveform"\n"No comment"\n"EMG"\n"mV"\t1000\n"START"\t1.0\t0.001\n0.01\n'
        '0.02\n"START"\t1.005\t0.001\n0.03\n"CHANNEL"\t"2"\n"Evt+"\n"No comment"\n"cue"\n1.004\n'
    )
    recording = open_recording(path)
    expected = [10, 20, np.nan, np.nan, np.nan, 30]
    np.testing.assert_allclose(recording.main("emg").read()[:, 0], expected, 1e-6)
    assert recording.markers == (Marker(pytest.approx(0.004), "cue"),)
