"""The wireless amplifiers: Sessantaquattro(+), Muovi(+), and probes behind a SyncStation."""

from collections.abc import Sequence

from drivers.amplifiers.protocol import (
    AUX_V_PER_COUNT,
    AmplifierProtocol,
    analog,
    code_of,
    with_crc,
)
from drivers.amplifiers.scales import LOAD_CELL_V, SMALL_PROBE_V, WIRELESS_V, volts_per_count
from drivers.amplifiers.wiring import AUX, TRIGGER, Input, Panel
from realtime_core.errors import InputError

UV_PER_COUNT = 1e6 * volts_per_count(WIRELESS_V)
EMG = "EMG"
LOAD_CELL = "LOAD CELL"
SESSANTAQUATTRO_RATES_HZ = (500, 1000, 2000, 4000)

_SMALL_PROBE_UV_PER_COUNT = 1e6 * volts_per_count(SMALL_PROBE_V)
_SESSANTAQUATTRO_AUX_V_PER_COUNT = 146.48e-6
_SESSANTAQUATTRO_MODES = {"monopolar": 0, "bipolar": 1, "differential": 2, "test": 7}
_PROBE_MODES = {"monopolar": 0, "test": 3}
_PROBE_EXTRAS = (
    "quaternion-1",
    "quaternion-2",
    "quaternion-3",
    "quaternion-4",
    "status",
    "counter",
)
_PROBE_RATE_HZ = 2000.0
_PROBE_EMG = 0x08

# By slot of the SyncStation: name, EMG channels and their scale.
_SLOTS = (
    *((f"MUOVI{n}", 32, UV_PER_COUNT) for n in range(1, 5)),
    *((f"MUOVI+{n}", 64, UV_PER_COUNT) for n in range(1, 3)),
    *((f"DUE+{n}", 2, _SMALL_PROBE_UV_PER_COUNT) for n in range(1, 9)),
    *((f"QUATTRO+{n}", 4, _SMALL_PROBE_UV_PER_COUNT) for n in range(1, 3)),
)
PROBES = tuple(name for name, _, _ in _SLOTS)


def _mode_code(mode: str, modes: dict[str, int]) -> int:
    code_of(mode, list(modes), "mode")
    return modes[mode]


def sessantaquattro(
    rate_hz: float = 2000,
    channels: int = 64,
    *,
    plus: bool = False,
    mode: str = "monopolar",
    bits: int = 16,
    highpass: bool = True,
) -> AmplifierProtocol:
    """Build the protocol of a Sessantaquattro or Sessantaquattro+.

    ``channels`` counts electrodes: bipolar mode gives half as many signals.
    """
    word = (
        code_of(rate_hz, SESSANTAQUATTRO_RATES_HZ, "rate_hz") << 13
        | code_of(channels, (8, 16, 32, 64), "channels") << 11
        | _mode_code(mode, _SESSANTAQUATTRO_MODES) << 8
        | code_of(bits, (16, 24), "bits") << 7
        | highpass << 6
    )
    n_emg = channels // 2 if mode == "bipolar" else channels
    extras = _PROBE_EXTRAS if plus else _PROBE_EXTRAS[-2:]
    total = n_emg + 2 + len(extras)
    panel = Panel(
        "Sessantaquattro+" if plus else "Sessantaquattro",
        float(rate_hz),
        total,
        {
            EMG: analog(0, n_emg, "uV", UV_PER_COUNT, bits),
            AUX: analog(n_emg, 2, "V", _SESSANTAQUATTRO_AUX_V_PER_COUNT, bits),
            TRIGGER: Input([total - 2], "level", mask=0x8000),
        },
        {"emg": EMG, "iemg": EMG, "audio": AUX, "sync": AUX},
        "int16" if bits == 16 else "int32",
        dict(enumerate(extras, n_emg + 2)),
    )
    return AmplifierProtocol(
        panel,
        ">i2" if bits == 16 else ">i3",
        start=(word | 1).to_bytes(2, "big"),
        stop=word.to_bytes(2, "big"),
        counter=total - 1,
        listens=True,
    )


def muovi(*, plus: bool = False, mode: str = "monopolar") -> AmplifierProtocol:
    n_emg = 64 if plus else 32
    command = _PROBE_EMG | _mode_code(mode, _PROBE_MODES) << 1
    panel = Panel(
        "Muovi+" if plus else "Muovi",
        _PROBE_RATE_HZ,
        n_emg + 6,
        {
            EMG: analog(0, n_emg, "uV", UV_PER_COUNT),
            TRIGGER: Input([n_emg + 4], "level", mask=0x8000),
        },
        {"emg": EMG, "iemg": EMG, "sync": TRIGGER},
        labels=dict(enumerate(_PROBE_EXTRAS, n_emg)),
    )
    return AmplifierProtocol(
        panel, ">i2", bytes([command | 1]), bytes([command]), counter=n_emg + 5, listens=True
    )


def syncstation(probes: Sequence[str], *, mode: str = "monopolar") -> AmplifierProtocol:
    """Build the protocol of a SyncStation.

    ``probes`` are among ``PROBES``, the first being the usual input for a grid.
    """
    slots = sorted({code_of(probe, PROBES, "A probe") for probe in probes})
    if not slots:
        raise InputError(f"The SyncStation needs a probe. Name one of {', '.join(PROBES)}.")
    setting = _PROBE_EMG | _mode_code(mode, _PROBE_MODES) << 1 | 1
    labels: dict[int, str] = {}
    inputs, counters, column = {}, {}, 0
    for name, n_emg, scale in (_SLOTS[slot] for slot in slots):
        inputs[name] = analog(column, n_emg, "uV", scale)
        labels |= {column + n_emg + n: f"{name} {extra}" for n, extra in enumerate(_PROBE_EXTRAS)}
        column += n_emg + 6
        counters[name] = column - 1
    inputs[AUX] = analog(column, 3, "V", AUX_V_PER_COUNT)
    inputs[LOAD_CELL] = analog(column + 3, 1, "V", volts_per_count(LOAD_CELL_V))
    inputs[TRIGGER] = Input([column + 4], "level", mask=0x8000)
    panel = Panel(
        "SyncStation",
        _PROBE_RATE_HZ,
        column + 6,
        inputs,
        {"emg": probes[0], "iemg": probes[0], "audio": AUX, "sync": AUX},
        labels=labels | {column + 4: "status", column + 5: "counter"},
        aliases={(AUX, 4): LOAD_CELL},
    )
    return AmplifierProtocol(
        panel,
        ">i2",
        start=with_crc(bytes([2 * len(slots) + 1, *(slot << 4 | setting for slot in slots)])),
        stop=with_crc(b"\0"),
        counter=column + 5,
        probe_counters=counters,
    )
