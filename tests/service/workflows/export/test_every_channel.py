"""Every reader and every writer passes on each channel, or names it in a notice.

The lists of readers and writers are the product's own, so a new one fails here until it has a case.
"""

import json
from pathlib import Path

import edfio
import numpy as np
import pytest
import soundfile
from scipy.io import savemat

from drivers.files import open_recording, read_arrays
from drivers.files.matlab.reader import PROGRAMS
from drivers.files.registry import READERS
from service.workflows.export import FORMATS
from tests.drivers.files import builders
from tests.drivers.files.builders import archive, cell, noise
from tests.drivers.files.recorders.test_recorders import brainvision, poly5
from tests.drivers.files.tables.test_vendors import discover, noraxon
from tests.drivers.recorder.test_writer import record
from tests.released.test_released import FIRST

pytestmark = pytest.mark.installed

N = 256
EMG, ONE, TWO = (noise(N, width, width, "f8") for width in (8, 1, 2))
SLOW = noise(N // 4, 1, dtype="f8")

CASES = {}
"""By the name of a reader's module. Each case returns a file, how many channels that file holds,
and the names of those that are not read."""


def case(reader):
    def add(build):
        CASES.setdefault(f"drivers.files.{reader}", []).append(build)
        return build

    return add


def mat(folder, **variables):
    savemat(folder / "a.mat", variables)
    return folder / "a.mat"


def text(folder, *lines):
    (folder / "a.txt").write_text("\n".join(lines) + "\n")
    return folder / "a.txt"


@case("formats.npz")
def arrays(folder, _):
    signals = {"emg": EMG, "iemg": ONE, "audio": TWO, "force": ONE, "torque": ONE, "emg_uv": ONE}
    np.savez(folder / "a.npz", **signals, fs=2048, time=np.arange(N))
    return folder / "a.npz", 14, ["torque", "emg_uv"]


@case("matlab.reader")
def matlab_named_as_ours(folder, _):
    return mat(folder, emg=EMG, fs=2048, force=SLOW, rig={"angle": ONE}), 10, ["force", "rig.angle"]


@case("matlab.reader")
def matlab_with_its_own_name_for_the_rate(folder, _):
    return mat(folder, emg=EMG, srate=2048, force=ONE, angle=ONE), 10, ["force", "angle"]


@case("matlab.reader")
def any_matlab(folder, _):
    return mat(folder, rec={"emg_uV": EMG, "fs": 2048, "torque": SLOW}), 9, ["rec.torque"]


@case("otb.matlab")
def biolab_matlab(folder, _):
    names = cell(*["EMG[uV]"] * 8, "AUX 1[V]", "acquired data[ %(MVC)]")
    variables = {"Data": cell(np.c_[EMG, TWO]), "Description": names, "SamplingFrequency": 2048}
    return mat(folder, **variables, Angle=ONE), 11, ["Angle"]


@case("editors.demuse")
def demuse(folder, _):
    grid = cell(*EMG.T, shape=(4, 2))
    return mat(folder, SIG=grid, fsamp=2048, ref_signal=TWO.T, AUXchannels=ONE), 11, ["AUXchannels"]


@case("editors.muedit")
def muedit(folder, _):
    signal = {"data": EMG.T / 1000, "fsamp": 2048, "ngrid": 1, "auxiliary": TWO.T, "target": SLOW.T}
    signal |= {"path": ONE.T, "emgnotgrid": TWO.T, "extra": ONE.T}
    return mat(folder, signal=signal), 15, ["target", "signal.extra"]


@case("matlab.labchart")
def labchart_matlab(folder, _):
    places = {"datastart": [[1], [N + 1]], "dataend": [[N], [N + len(SLOW)]]}
    described = {"samplerate": [[2000], [500]], "titles": cell("EMG", "Force")}
    return mat(folder, data=np.r_[ONE, SLOW].T, **places, **described), 2, []


@case("xdf.labrecorder")
def labrecorder(folder, _):
    stamps = np.arange(N) / 2048
    streams = [
        ("Amp", "EMG", 2048, stamps, EMG.astype("f4"), ""),
        ("Cell", "Force", 512, stamps[::4], SLOW.astype("f4"), ""),
        ("Slider", "Rating", 0, stamps[::4], SLOW.astype("f4"), ""),
    ]
    return builders.lab_xdf(folder / "a.xdf", streams), 10, ["Slider"]


@case("xdf.labrecorder")
def our_xdf(folder, _):
    import pyxdf

    record(folder / "a.xdf", seconds=1).close()
    series = [
        stream["time_series"]
        for stream in pyxdf.load_xdf(folder / "a.xdf")[0]
        if float(stream["info"]["nominal_srate"][0]) > 100
    ]
    return folder / "a.xdf", sum(each.shape[1] for each in series), []


@case("otb.plus")
def otb_plus(folder, _):
    members = builders.otb_plus_members(noise(N, 67)) | {"path.sip": ONE.tobytes()}
    return archive(folder / "a.otb+", members), 68, ["path.sip"]


@case("otb.four")
def otb4(folder, _):
    members = builders.otb4_members(noise(N, 10), NumberOfChannels=8)
    lost = b"<TrackInfo><SignalStreamPath>b.sig</SignalStreamPath><Title>AUX 2</Title></TrackInfo>"
    members["Tracks_000.xml"] = members["Tracks_000.xml"].replace(b"</A>", lost + b"</A>")
    members["feedback.sig"] = ONE.tobytes()
    return archive(folder / "a.otb4", members), 12, ["AUX 2", "feedback.sig"]


@case("formats.edf")
def edf(folder, _):
    signals = [edfio.EdfSignal(ONE[:, 0], N, label="EMG"), edfio.EdfSignal(SLOW[:, 0], len(SLOW))]
    edfio.Edf(signals).write(folder / "a.edf")
    return folder / "a.edf", 2, []


@case("formats.edf")
def edf_with_an_unused_channel(folder, _):
    return Path(builders.__file__).with_name("cases") / "edf_dummy_channel.edf", 3, ["-"]


@case("formats.abf")
def axon(_, request):
    import pyabf

    path = request.getfixturevalue("data") / "formats/abf/180415_aaron_temp.abf"
    return path, pyabf.ABF(str(path)).channelCount, []


@case("formats.wfdb")
def wfdb(folder, _):
    lines = [
        f"r.dat 16 200/{unit} 16 0 0 0 0 {name}\n" for name, unit in (("EMG", "mV"), ("F", "N"))
    ]
    (folder / "r.hea").write_text(f"r 2 1000 {N}\n{''.join(lines)}")
    TWO.astype("<i2").tofile(folder / "r.dat")
    return folder / "r.hea", 2, []


@case("tables.reader")
def table_with_a_slow_channel_and_no_header(folder, _):
    rows = (f"{at / 2000},{a},{b},{a if at < 20 else ''}" for at, (a, b) in enumerate(TWO))
    return text(folder, *rows), 4, []  # unnamed times are listed as a channel


@case("tables.reader")
def labchart_text(folder, _):
    rows = (f"{at / 2000}\t{a}\t{b}" for at, (a, b) in enumerate(TWO))
    return text(folder, "Interval=\t0.0005 s", "ChannelTitle=\tEMG\tForce", *rows), 2, []


@case("tables.reader")
def spike2_text(folder, _):
    wave = ['"CHANNEL"\t"1"', '"Waveform"', '"EMG"', '"uV"\t2000', '"START"\t0.0\t0.0005']
    marks = ['"CHANNEL"\t"2"', '"WaveMark"', '"Unit"', "0.01\t1\t2\t3"]
    return text(folder, *wave, *map(str, ONE[:, 0]), *marks), 2, ["channel 2"]


@case("tables.reader")
def trigno(folder, _):
    return discover(folder / "a.csv", [("E1", "cue", "0.01")]), 3, []


@case("tables.reader")
def one_noraxon_signal(folder, _):
    return noraxon(folder / "a.csv", "LT SCM", "uV"), 1, []


@case("editors.openhdemg")
def openhdemg(folder, _):
    tables = {"RAW_SIGNAL": EMG, "REF_SIGNAL": ONE, "EXTRAS": {"AUX 1": ONE, "angle": ONE}}
    return builders.openhdemg_json(folder / "a.json", FSAMP=2048, **tables), 11, []


@case("editors.openhdemg")
def openhdemg_with_shorter_tables(folder, _):
    tables = {"RAW_SIGNAL": EMG, "REF_SIGNAL": SLOW, "EXTRAS": {"angle": SLOW}}
    path = builders.openhdemg_json(folder / "a.json", FSAMP=2048, **tables)
    return path, 10, ["REF_SIGNAL", "EXTRAS: angle"]


@case("recorders.spike2")
def spike2(_, request):
    from neo.rawio import Spike2RawIO

    path = request.getfixturevalue("data") / "vendor/spike2_smr/motor_units.smr"
    (reader := Spike2RawIO(str(path))).parse_header()
    return path, len(reader.header["signal_channels"]) + reader.spike_channels_count(), []


@case("recorders.brainvision")
def brain_vision(folder, _):
    return brainvision(folder), 8, []


@case("recorders.intan")
def intan(folder, _):
    return builders.intan(folder / "a.rhd", noise(N, 8), np.arange(N)), 9, []


@case("recorders.poly5")
def tmsi(folder, _):
    return poly5(folder / "a.poly5", 256), 8, []


@case("sound.reader")
def sound_whose_first_channel_is_silent(folder, _):
    soundfile.write(folder / "a.wav", np.c_[0 * ONE, TWO] / 1000, 8000)
    return folder / "a.wav", 3, []


def test_every_reader_has_a_case():
    modules = {READERS[each].read.__module__ for each in READERS if READERS.is_built_in(each)}
    assert CASES.keys() == modules | {program.__name__ for program in PROGRAMS}


@pytest.mark.parametrize(
    "build", [build for builds in CASES.values() for build in builds], ids=lambda f: f.__name__
)
def test_a_reader_gives_each_channel_or_names_it(crico, tmp_path, request, build):
    path, n_channels, unread = build(tmp_path, request)
    listed = json.loads(crico("inspect", path, "--json").out)
    widths = [each.read().shape[1] for each in open_recording(path, listing=True).signals]
    assert [each["channels"] for each in listed["streams"] if each["kind"] != "events"] == widths
    assert sum(widths) == n_channels - len(unread)
    said = " ".join(listed["notices"])
    assert [name for name in unread if f"'{name}'" not in said] == []
    assert unread or "not read" not in said


OUTPUTS = {
    "openhdemg": ("a.json", {"grid", "force"}),
    "muedit": ("a_decomp.mat", {"grid", "wire", "force", "sync", "aux"}),
    "csv": ("a.csv", set()),
    "wav": ("a.wav", {"audio"}),
    **{kind: (f"a.{kind}", None) for kind in ("mat", "edf", "bdf")},
    "bids": ("dataset", None),
    "samples": ("a.csv", None),
}
"""Each format's output, and the streams of which it must hold a channel; ``None`` for all."""


@pytest.fixture
def source(tmp_path):
    """A recording with every kind of stream, in which no two channels are alike."""
    arrays = read_arrays(FIRST / "recording.npz")
    arrays["audio"] = np.c_[arrays["audio"], noise(8000, 1, dtype="f4") / 1e5]
    further = {"pairs": ("emg", 2, "uV"), "sync": ("sync", 1, "V"), "aux": ("other", 3, "V")}
    for seed, (name, (kind, width, unit)) in enumerate(further.items(), 1):
        arrays |= {name: noise(2048, width, seed, "f4"), f"{name}_kind": kind, f"{name}_unit": unit}
    arrays |= {"force": noise(2048, 2, 9, "f4"), "further_streams": list(further)}
    np.savez(tmp_path / "source.npz", **arrays)
    return tmp_path / "source.npz"


@pytest.mark.parametrize("kind", FORMATS)
def test_a_writer_holds_each_channel_or_names_it(crico, source, tmp_path, kind):
    (name, expected), folder = OUTPUTS[kind], tmp_path / "out"
    given = ("--calibration", FIRST / "calibration.npz", "--format", kind)
    ran = crico("export", source, "-o", folder / name, *given)
    assert ran.status == 0, ran.err
    paths = {"csv": [], "samples": folder.iterdir()}.get(kind, [folder / name])
    signals = [signal for path in paths for signal in open_recording(path, listing=True).signals]
    written = [values for signal in signals for values in signal.read().T if values.std()]
    said = ran.err.partition("leaves out")[2]
    held, streams = set(), open_recording(source).signals
    assert sum(signal.info.n_channels for signal in streams) == 27
    for signal in streams:
        labels = signal.info.labels
        all_named = f"from '{labels[0]}' to '{labels[-1]}'" in said
        for label, values in zip(labels, signal.read().T, strict=True):
            alike = (each for each in written if len(each) == len(values))
            is_held = any(np.corrcoef(each, values)[0, 1] > 0.999 for each in alike)
            assert is_held != (all_named or f"'{label}'" in said), label
            held |= {signal.info.name} if is_held else set()
    assert held == ({each.info.name for each in streams} if expected is None else expected)
    assert expected is not None or not said
