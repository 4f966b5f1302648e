"""A microphone on a sound card, through PortAudio."""

import queue
from contextlib import suppress
from typing import Any

from drivers.environment import python_command
from drivers.microphones import portaudio
from drivers.microphones.base import AUDIO, Microphone
from drivers.microphones.cards import find_inputs
from drivers.microphones.level import Level
from drivers.source import DeviceError, Event, now_s
from drivers.streams import UNCALIBRATED, StreamInfo
from realtime_core.arrays import Array
from realtime_core.errors import InputError

_BLOCK_S = 0.005
_QUEUED_BLOCKS = 2000


class SoundcardMicrophone(Microphone):
    """``card`` is a number or part of a name, None for the default. Channels count from 1."""

    def __init__(
        self,
        card: str | None = None,
        channel: int = 1,
        rate_hz: float | None = None,
        *,
        sync_channel: int | None = None,
        level: Level,
    ) -> None:
        super().__init__("Sound card", level)
        self._card = int(card) if card and card.isdecimal() else card or None
        self._columns = [number - 1 for number in (channel, sync_channel) if number]
        self._rate_hz = rate_hz
        self._stream: Any = None

    def open(self) -> tuple[StreamInfo, ...]:
        self.close()
        with portaudio.started() as sounddevice:
            return self._open(sounddevice)

    def _open(self, sounddevice: Any) -> tuple[StreamInfo, ...]:
        try:
            card, settings = self._choose(sounddevice)
            self._blocks: queue.Queue[tuple[Array, float, bool]] = queue.Queue(_QUEUED_BLOCKS)
            self._dropped = False
            self._stream = portaudio.open_stream(
                sounddevice,
                blocksize=round(_BLOCK_S * settings["samplerate"]),
                dtype="float32",
                latency="low",
                callback=self._take,
                **settings,
            )
            rate_hz = float(self._stream.samplerate)
            voice = StreamInfo(
                AUDIO,
                "audio",
                rate_hz,
                ("microphone",),
                UNCALIBRATED,
                full_scale=1.0,
                meta={"device": str(card["name"])},
            )
            streams = self._begin(voice, pulses=len(self._columns) > 1, time_s=now_s())
            self._stream.start()
        except InputError:
            self.close()
            raise
        except (sounddevice.PortAudioError, ValueError) as error:
            self.close()
            raise DeviceError(
                f"{self.name}: {error}. Check its cable, and microphone.name against the list "
                f"in Set-up, or from {python_command('sounddevice')}."
            ) from error
        return streams

    def _choose(self, sounddevice: Any) -> tuple[Any, dict[str, Any]]:
        """Return the card on the best interface that can record as asked, and its settings."""
        refusals = []
        for number in find_inputs(sounddevice, self._card):
            card = sounddevice.query_devices(number, "input")
            rate_hz = self._rate_hz or card["default_samplerate"]
            settings = {"device": number, "channels": max(self._columns) + 1, "samplerate": rate_hz}
            try:
                self._check(sounddevice, card, settings)
                return card, settings
            except (InputError, sounddevice.PortAudioError) as refusal:
                refusals.append(refusal)
        raise refusals[0]

    @staticmethod
    def _check(sounddevice: Any, card: Any, settings: dict[str, Any]) -> None:
        try:
            sounddevice.check_input_settings(**settings)
        except sounddevice.PortAudioError as error:
            if error.args[1:2] not in ((-9997,), (-9998,)):  # an invalid rate or channel count
                raise
            raise InputError(
                f"{card['name']} cannot record {settings['channels']} channel(s) at "
                f"{settings['samplerate']:g} Hz. It has {card['max_input_channels']}, and prefers "
                f"{card['default_samplerate']:g} Hz. Change [microphone] to suit."
            ) from None

    def _take(self, samples: Array, n_samples: int, times: Any, status: Any) -> None:
        """Queue a copy of a block.

        This runs on PortAudio's thread, which reuses ``samples``.
        """
        time_s = now_s()
        age_s = times.currentTime - times.inputBufferAdcTime - n_samples / self._streams[0].rate_hz
        if times.inputBufferAdcTime and 0 < age_s < 1:  # some host interfaces give no times
            time_s -= age_s
        try:
            lost = self._dropped or bool(status.input_overflow)
            self._blocks.put_nowait((samples[:, self._columns], time_s, lost))
            self._dropped = False
        except queue.Full:
            self._dropped = True

    def read(self, timeout_s: float) -> list[Event]:
        stream = self._stream
        if stream is None:
            raise DeviceError(f"{self.name} is not open.")
        events: list[Event] = []
        with suppress(queue.Empty):
            while True:
                samples, time_s, lost = self._blocks.get(not events, timeout_s)
                if lost:
                    self._note_overflow()
                events += self._events(samples, time_s)
        if not events and not stream.active:
            raise DeviceError(f"{self.name} has stopped. Check its cable.")
        return events

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            portaudio.close_stream(stream)
