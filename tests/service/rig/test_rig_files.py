"""Rig files are loaded and made into sources here; only the simulator is ever opened."""

from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from realtime_core.errors import InputError
from service.rig import default_rig, load_rig, make_sources
from tests.drivers.sources import Collected, sources_of

EXAMPLES = sorted((Path(__file__).parents[3] / "examples" / "rigs").glob("*.toml"))
PLAIN = """\
[amplifier]
device = "quattrocento"     # or "lsl", "simulator", another amplifier
host = "169.254.1.10"
port = 23456
rate_hz = 10240

[grid]
input = "MULTIPLE IN1"
model = "GR04MM1305"

[[wire]]                    # none or several
input = "IN1"
channel = 1
muscle = "CT"

[microphone]                # optional, as is [sync]
device = "nidaq"            # or "soundcard", "aux", "lsl"
"""


def test_every_device_has_an_example_that_loads():
    rigs = [load_rig(path) for path in EXAMPLES]
    assert all(make_sources(rig) for rig in rigs)
    assert len({rig.amplifier.device for rig in rigs}) == 7
    assert len({rig.microphone.device for rig in rigs if rig.microphone}) == 4


def test_the_plain_rig(tmp_path):
    amplifier, microphone = sources_of(PLAIN, tmp_path)
    assert (amplifier.name, amplifier.origin, microphone.name) == ("Quattrocento", "live", "NI-DAQ")
    shapes = [(info.name, info.n_channels) for info in amplifier.streams]
    assert shapes == [("grid", 64), ("wire", 1), ("aux", 16), ("other", 39)]
    assert amplifier.streams[1].muscles == ("CT",)
    rig = load_rig(tmp_path / "rig.toml")
    assert (rig.text, rig.lsl.frames, rig.lsl.raw) == (PLAIN, True, False)


@pytest.mark.parametrize("amplifier", ["lsl", "simulator", "biolab-light", "quattrocento"])
@pytest.mark.parametrize("microphone", ["soundcard", "aux", "lsl"])
def test_only_the_device_needs_changing(tmp_path, amplifier, microphone):
    text = PLAIN.replace('= "quattrocento"', f'= "{amplifier}"')
    sources = sources_of(text.replace('= "nidaq"', f'= "{microphone}"'), tmp_path)
    assert len(sources) == (1 if amplifier == "simulator" or microphone == "aux" else 2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_as_windows_saves_it(tmp_path, encoding, case):
    path = tmp_path / "equipo de grabación.toml"
    path.write_bytes(case("# señal\n" + PLAIN).replace("\n", "\r\n").encode(encoding))
    saved, clean = make_sources(load_rig(path))[0], sources_of(PLAIN, tmp_path)[0]
    assert saved.protocol.start == clean.protocol.start
    assert [(s.labels, s.muscles, s.meta) for s in saved.streams] == [
        (s.labels, s.muscles, s.meta) for s in clean.streams
    ]


def test_a_rig_without_a_grid():
    (amplifier,) = make_sources(load_rig(EXAMPLES[0].with_name("bipolar.toml")))
    emg = amplifier.streams[0]
    assert (emg.name, emg.kind, emg.labels) == ("emg", "emg", ("L_CT", "R_CT"))
    assert amplifier.protocol.start[8] == 0x16  # IN2: bipolar, 10-500 Hz


def test_the_simulators(tmp_path):
    assert make_sources(default_rig())[0].origin == "simulated"
    (source,) = sources_of('[amplifier]\ndevice = "simulator"\ntask = "gestures"', tmp_path)
    with Collected(source) as got:
        assert got.more(10, "emg")["emg"].shape[1] == 4


def test_what_the_engine_reads(tmp_path):
    text = PLAIN.replace("[grid]", "[grid]\nexclude = [17, 5, 5]") + "[sync]\noffset_ms = -33.2"
    sources_of(text, tmp_path)
    rig = load_rig(tmp_path / "rig.toml")
    assert (rig.excluded_channels, rig.sync_offset_s) == ([5, 17], pytest.approx(-0.0332))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[amplifier]", "format_version = 2\nnew = 1\n[amplifier]", "version 2.*Update crico"),
        ("rate_hz", "rate", "Did you mean 'rate_hz'"),
        ('= "quattrocento"', '= "quatrocento"', "Did you mean 'quattrocento'"),
        ("10240", "10000", "cannot be 10000. Choose from 512, 2048"),
        ("10240", "nan", "rate_hz"),
        ("port = 23456", "bits = 24", "bits applies to sessantaquattro"),
        ("port = 23456", "channels = 100", "channels cannot be 100"),
        ("port = 23456", "inputs.IN1.lowpass_hz = 400", "lowpass_hz cannot be 400"),
        ("port = 23456", "inputs.AUX.lowpass_hz = 500", "cannot be AUX"),
        ("port = 23456", "channels = 120\ninputs.IN3.mode = 'bipolar'", "channels = 216"),
        ("MULTIPLE IN1", "MULTIPLE IN5", "no input 'MULTIPLE IN5'"),
        ("MULTIPLE IN1", "IN2", "needs channels 1 to 64, but IN2 has 16"),
        ('"IN1"', '"MULTIPLE IN1"', "used for both grid and wire"),
        ('"IN1"', '"AUX"', "not an EMG input"),
        ("channel = 1", "channel = 17", "IN1 has no channel 17"),
        ("channel = 1", "channel = true", "not true or false"),
        ("GR04MM1305", "GR04MM1350", "Did you mean GR04MM1305"),
        ("[grid]", "[grid]\nlayout = [[1]]\npitch_mm = 4", "only one of"),
        ("[grid]", "[grid]\nchannels = 32", "has 64 channels, not 32"),
        ("[grid]", "[grid]\nexclude = 65", "channel 65"),
        ('model = "GR04MM1305"', "positions_mm = [[0, 0], [0, 0]]", "two channels in one place"),
        ('model = "GR04MM1305"', "rotate = 90", "no map to rotate"),
        ('= "nidaq"', '= "nidaq"\nchannel = 1', "cDAQ1Mod1/ai0"),
        ('= "nidaq"', '= "soundcard"\nchannel = "left"', "Give a number"),
        ('= "nidaq"', '= "soundcard"\nsync_channel = 1', "voice's own channel"),
        ('= "nidaq"', '= "soundcard"\nsensitivity_mv_per_pa = 9', "full_scale_v"),
        ('= "nidaq"', '= "aux"\nsensitivity_mv_per_pa = 9\ncalibrator_rms = 1', "not both"),
        (PLAIN, '[amplifier]\ndevice = "muovi"', "where to listen"),
        (PLAIN, 'amplifier = {device = "syncstation"}', "needs a probe"),
        (PLAIN, 'amplifier = {device = "biolab-light"}', "rate set in OT BioLab Light"),
        (PLAIN, 'amplifier = {device = "syncstation", probes = "DUE+1", rate_hz = 500}', "2000 Hz"),
        (PLAIN, 'amplifier.device = "lsl"\nsync.every_s = 30', "needs a Quattrocento"),
        (PLAIN, 'amplifier.device = "lsl"\n[sync]', "where the pulse is"),
        (PLAIN, "", "empty|amplifier is missing"),
    ],
)
def test_a_mistake_gets_one_message_that_names_the_file(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message) as refusal:
        sources_of(PLAIN.replace(old, new, 1), tmp_path)
    assert str(refusal.value).count("rig.toml") == 1


VALUES = [
    "0",
    "-1",
    "3",
    "1e99",
    "0.5",
    '""',
    '"AUX 99"',
    '"IN1"',
    "[]",
    "[[]]",
    "[0]",
    "{}",
    "true",
]


@settings(max_examples=150)
@given(example=st.sampled_from(EXAMPLES), data=st.data())
def test_any_value_anywhere_loads_or_is_refused(tmp_path, example, data):
    lines = example.read_text(encoding="utf-8").splitlines()
    index = data.draw(st.sampled_from([i for i, line in enumerate(lines) if " = " in line]))
    lines[index] = f"{lines[index].partition(' = ')[0]} = {data.draw(st.sampled_from(VALUES))}"
    with suppress(InputError):
        assert sources_of("\n".join(lines), tmp_path)
