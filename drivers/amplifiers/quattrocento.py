"""The Quattrocento, reached directly or through OT BioLab Light."""

from collections.abc import Mapping
from dataclasses import dataclass

from drivers.amplifiers.protocol import (
    AUX_V_PER_COUNT,
    AmplifierProtocol,
    analog,
    code_of,
    with_crc,
)
from drivers.amplifiers.scales import QUATTROCENTO_V, volts_per_count
from drivers.amplifiers.wiring import AUX, TRIGGER, Input, Panel

UV_PER_COUNT = 1e6 * volts_per_count(QUATTROCENTO_V)
RATES_HZ = (512, 2048, 5120, 10240)
CHANNEL_COUNTS = (120, 216, 312, 408)
LOWPASS_HZ = (130, 500, 900, 4400)
INPUTS = (*(f"IN{n}" for n in range(1, 9)), *(f"MULTIPLE IN{n}" for n in range(1, 5)))

_HIGHPASS_HZ = (0.7, 10, 100, 200)
_MODES = ("monopolar", "differential", "bipolar")
_SIDES = ("undefined", "left", "right", "none")
_STOP, _RECORD, _ACQUIRE = 0x80, 0x20, 0x01


@dataclass(frozen=True)
class InputSetup:
    """Filters and mode of one input. The codes only describe what is plugged in."""

    highpass_hz: float = 10
    lowpass_hz: float = 500
    mode: str = "monopolar"
    side: str = "undefined"
    muscle_code: int = 0
    sensor_code: int = 0
    adapter_code: int = 0

    def encode(self) -> bytes:
        # The maker's documents call the lowest corner 0.3 Hz in one version and 0.7 Hz in another.
        highpass_hz = 0.7 if self.highpass_hz == 0.3 else self.highpass_hz
        filters = (
            code_of(self.side, _SIDES, "side") << 6
            | code_of(highpass_hz, _HIGHPASS_HZ, "highpass_hz") << 4
            | code_of(self.lowpass_hz, LOWPASS_HZ, "lowpass_hz") << 2
            | code_of(self.mode, _MODES, "mode")
        )
        return bytes([self.muscle_code, self.sensor_code << 3 | self.adapter_code, filters])


def quattrocento_panel(rate_hz: float, channels: int, device: str = "Quattrocento") -> Panel:
    """Describe a Quattrocento's inputs at this rate and channel count.

    Each step in the channel count switches on two more INs and one more MULTIPLE IN.
    """
    code_of(rate_hz, RATES_HZ, "rate_hz")
    banks = code_of(channels, CHANNEL_COUNTS, "channels") + 1
    inputs = {INPUTS[n]: analog(16 * n, 16, "uV", UV_PER_COUNT) for n in range(2 * banks)}
    for n in range(banks):
        inputs[INPUTS[8 + n]] = analog(32 * banks + 64 * n, 64, "uV", UV_PER_COUNT)
    inputs[AUX] = analog(channels - 24, 16, "V", AUX_V_PER_COUNT)
    inputs[TRIGGER] = Input([channels - 7], "level", mask=0xFFFF)
    labels = {channels - 8 + n: f"accessory-{n + 1}" for n in (2, 4, 5, 6, 7)}
    labels |= {channels - 8: "counter", channels - 5: "free buffer"}
    return Panel(
        device,
        float(rate_hz),
        channels,
        inputs,
        {"emg": "MULTIPLE IN1", "iemg": "IN1", "audio": AUX, "sync": AUX},
        labels=labels,
    )


def quattrocento(
    rate_hz: float = 10240,
    channels: int = 120,
    inputs: Mapping[str, InputSetup] = {},
    *,
    decimate: bool = False,
    analog_out: tuple[str, int, int] = ("IN1", 1, 1),
) -> AmplifierProtocol:
    """Build the protocol of a Quattrocento with these settings.

    ``analog_out`` is the input, 1-based channel and gain that go to the rear connector.
    """
    panel = quattrocento_panel(rate_hz, channels)
    first = _STOP | decimate << 6 | RATES_HZ.index(rate_hz) << 3
    first |= CHANNEL_COUNTS.index(channels) << 1 | _ACQUIRE
    source, channel, gain = analog_out
    source_code = code_of(source, (*INPUTS, AUX), "The analog output's input")
    gain_code = code_of(gain, (1, 2, 4, 16), "The analog output's gain")
    rest = bytes([gain_code << 4 | source_code, channel - 1])
    rest += b"".join(inputs.get(name, InputSetup()).encode() for name in INPUTS)
    return AmplifierProtocol(
        panel,
        "<i2",
        start=with_crc(bytes([first]) + rest),
        stop=with_crc(bytes([_STOP]) + rest),
        trigger_high=with_crc(bytes([first | _RECORD]) + rest),
        counter=channels - 8,
        # It is not documented whether decimated samples are counted.
        counter_steps=(1, round(10240 / rate_hz)) if decimate else (1,),
        free_buffer=channels - 5,
        stop_first=True,
    )


def biolab_light(rate_hz: float = 10240, channels: int = 408) -> AmplifierProtocol:
    """Build the protocol for a Quattrocento read through OT BioLab Light.

    That program sets the amplifier up and does not say how, so both values must match it.
    """
    return AmplifierProtocol(
        quattrocento_panel(rate_hz, channels, "OT BioLab Light"),
        "<i2",
        start=b"startTX",
        stop=b"stopTX",
        greeting=b"OTBioLab",
        counter=channels - 8,
        counter_steps=(1, round(10240 / rate_hz)),
        free_buffer=channels - 5,
    )
