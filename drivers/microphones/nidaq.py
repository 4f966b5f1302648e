"""A microphone on a National Instruments converter."""

import math
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from drivers.environment import how_to_install, python_command
from drivers.microphones.base import AUDIO, Microphone
from drivers.microphones.level import Level
from drivers.source import DeviceError, Event, now_s
from drivers.streams import StreamInfo
from realtime_core.errors import InputError

_BUFFER_S = 10
_POLL_S = 0.004
SETTLING_S = 15.0
"""The longest wait for an IEPE microphone's offset, which begins at 8-10 V, to die away."""
_SETTLING_BLOCK_S = 0.25
_SETTLED_V = 0.005
_OVERFLOWS = (-200279, -200361, -200010)
_NO_SUCH_CHANNEL = -200170
_UNSUPPORTED_VALUE = -200077
_UNSUPPORTED_PROPERTY = -200452
# An IEPE channel reads pascals. It is given this sensitivity and scaled back to volts, so that
# every microphone is calibrated in one place.
_NOMINAL_V_PER_PA = 0.05


def _library() -> Any:
    try:
        import nidaqmx
        import nidaqmx.system
    except ImportError:
        raise InputError(
            f"An NI DAQ needs the nidaqmx package. {how_to_install('nidaqmx')} It also needs "
            "National Instruments' NI-DAQmx driver."
        ) from None
    return nidaqmx


def list_analog_inputs() -> dict[str, str]:
    """Return each analog input's name, with a description."""
    with NidaqMicrophone(level=Level())._translating():
        return {
            name: f"{name} ({device.product_type})"
            for device in _library().system.System.local().devices
            for name in device.ai_physical_chans.channel_names
        }


class NidaqMicrophone(Microphone):
    """With no ``channel``, the first analog input; with an empty ``sync_channel``, the next."""

    def __init__(
        self,
        channel: str | None = None,
        rate_hz: float = 20000,
        *,
        sync_channel: str | None = None,
        iepe_ma: float = 0.0,
        range_v: float = 5.0,
        level: Level,
    ) -> None:
        super().__init__("NI-DAQ", level)
        for name in filter(None, (channel, sync_channel)):
            if not re.fullmatch(r"[^,:]+/ai\d+", name, re.IGNORECASE):
                raise InputError(f'{name!r} is not one analog input. Write it as "cDAQ1Mod1/ai0".')
        self._channel, self._sync_channel = channel, sync_channel
        self._rate_hz, self._iepe_ma, self._range_v = rate_hz, iepe_ma, range_v
        self._task: Any = None
        self._unsettled_s = -math.inf

    def open(self) -> tuple[StreamInfo, ...]:
        self.close()
        nidaqmx = _library()
        try:
            with self._translating():
                self._task = nidaqmx.Task()
                channel = self._channel or self._first_input(nidaqmx)
                self._add_voice(nidaqmx.constants, channel)
                if self._sync_channel is not None:
                    following = re.sub(r"\d+$", lambda digits: str(int(digits[0]) + 1), channel)
                    self._add_pulse(nidaqmx, self._sync_channel or following)
                self._task.timing.cfg_samp_clk_timing(
                    self._rate_hz,
                    sample_mode=nidaqmx.constants.AcquisitionType.CONTINUOUS,
                    samps_per_chan=round(_BUFFER_S * self._rate_hz),
                )
                self._task.start()
                rate_hz = float(self._task.timing.samp_clk_rate)
                if self._iepe_ma:
                    self._wait_until_settled(rate_hz)
        except DeviceError, InputError:
            self.close()
            raise
        voice = StreamInfo(
            AUDIO,
            "audio",
            rate_hz,
            (channel,),
            "V",
            _NOMINAL_V_PER_PA if self._iepe_ma else 1.0,
            full_scale=self._range_v,
            meta={"device": self.name},
        )
        return self._begin(voice, pulses=self._sync_channel is not None, time_s=now_s())

    def _wait_until_settled(self, rate_hz: float) -> None:
        """Discard samples until their offset is within range and has stopped moving."""
        size = round(_SETTLING_BLOCK_S * rate_hz)
        window, previous_v = np.hanning(size), math.inf
        for _ in range(round(SETTLING_S / _SETTLING_BLOCK_S)):
            voice = np.reshape(self._task.read(size, timeout=2.0), (-1, size))[0]
            offset_v = _NOMINAL_V_PER_PA * float(np.average(voice, weights=window))
            if abs(offset_v - previous_v) < _SETTLED_V and abs(offset_v) < self._range_v / 2:
                return
            previous_v = offset_v
        self._unsettled_s = now_s()

    def details(self) -> dict[str, Any]:
        facts = super().details()
        if now_s() < self._unsettled_s + 4 * SETTLING_S:
            facts["warning"] = (
                f"Its offset had not settled after {SETTLING_S:g} s of IEPE power. "
                "Check the microphone's cable."
            )
        return facts

    def _first_input(self, nidaqmx: Any) -> str:
        for device in nidaqmx.system.System.local().devices:
            for name in device.ai_physical_chans.channel_names:
                return str(name)
        raise DeviceError(f"{self.name}: no device has an analog input. Check its power and cable.")

    def _add_voice(self, constants: Any, channel: str) -> None:
        channels = self._task.ai_channels
        if not self._iepe_ma:
            channels.add_ai_voltage_chan(channel, min_val=-self._range_v, max_val=self._range_v)
            return
        loudest_pa = self._range_v / math.sqrt(2) / _NOMINAL_V_PER_PA
        channels.add_ai_microphone_chan(
            channel,
            mic_sensitivity=1000 * _NOMINAL_V_PER_PA,
            max_snd_press_level=math.floor(20 * math.log10(loudest_pa / 20e-6)),
            current_excit_source=constants.ExcitationSource.INTERNAL,
            current_excit_val=self._iepe_ma / 1000,
        )

    def _add_pulse(self, nidaqmx: Any, channel: str) -> None:
        added = self._task.ai_channels.add_ai_voltage_chan(channel, min_val=-5.0, max_val=5.0)
        try:
            added.ai_coupling = nidaqmx.constants.Coupling.DC
        except nidaqmx.errors.DaqError as error:  # a module with fixed coupling serves as well
            if error.error_code not in (_UNSUPPORTED_PROPERTY, _UNSUPPORTED_VALUE):
                raise

    def read(self, timeout_s: float) -> list[Event]:
        task = self._task
        if task is None:
            raise DeviceError(f"{self.name} is not open.")
        deadline_s = now_s() + timeout_s
        with self._translating() as errors:
            while True:
                # Polled, because a read that times out takes the samples it got with it.
                time.sleep(min(_POLL_S, timeout_s))
                try:
                    available, time_s = task.in_stream.avail_samp_per_chan, now_s()
                    values = task.read(available, timeout=1.0) if available else []
                except errors.DaqError as error:
                    if error.error_code not in _OVERFLOWS:
                        raise
                    self._note_overflow()
                    with suppress(errors.DaqError):
                        task.stop()
                    task.start()
                    return []
                if available:
                    return self._events(np.reshape(values, (len(self._streams), -1)).T, time_s)
                if time_s >= deadline_s:
                    return []

    def close(self) -> None:
        task, self._task = self._task, None
        if task is not None:
            with suppress(_library().errors.Error):
                task.close()

    @contextmanager
    def _translating(self) -> Iterator[Any]:
        errors = _library().errors
        try:
            yield errors
        except errors.DaqNotFoundError, errors.DaqNotSupportedError:
            raise InputError(
                "The rig's microphone needs National Instruments' NI-DAQmx driver (Windows or "
                f"Linux). Install it with {python_command('nidaqmx installdriver')}."
            ) from None
        except errors.Error as error:
            cause = str(error).strip().partition("\n")[0]
            if getattr(error, "error_code", 0) in (_NO_SUCH_CHANNEL, _UNSUPPORTED_VALUE):
                raise InputError(
                    f"{self.name}: {cause} Check channel, sync_channel, rate_hz, range_v and "
                    "iepe_ma under [microphone] against the module."
                ) from error
            raise DeviceError(
                f"{self.name}: {cause} Check its cable and name, and close programs that use it."
            ) from error
