"""A rig's devices as sources. Nothing here touches a device."""

from collections.abc import Iterator
from contextlib import contextmanager

from drivers.devices.base import DEVICES, Wiring
from drivers.lsl import LslMicrophone
from drivers.microphones.nidaq import NidaqMicrophone
from drivers.microphones.soundcard import SoundcardMicrophone
from drivers.source import Source
from drivers.text import refusal_of
from drivers.trigger_box import TriggerBox
from realtime_core.errors import InputError
from realtime_core.notices import Phrase
from service.rig.settings import MicrophoneSettings, Rig
from service.rig.taps import amplifier_taps, channel_number, level_of


def make_sources(rig: Rig) -> list[Source]:
    """Make the amplifier, then the microphone if it has its own clock, then the trigger box."""
    with _naming_the_file(rig):
        sources = [_amplifier(rig)]
        if rig.microphone and rig.microphone.device != "aux" and not rig.amplifier.is_whole_rig:
            sources.append(_microphone(rig, rig.microphone))
        if rig.trigger_box:
            sources.append(TriggerBox(**rig.trigger_box.model_dump()))
        return sources


def check_sources(rig: Rig) -> None:
    """Refuse a rig whose sources cannot be made. The simulator is left out, as it is slow."""
    if not rig.amplifier.is_whole_rig:
        make_sources(rig)
        return
    with _naming_the_file(rig):
        amplifier_taps(rig)


@contextmanager
def _naming_the_file(rig: Rig) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise refusal_of(rig.path or "The rig", str(error)) from None


def _amplifier(rig: Rig) -> Source:
    sync = rig.sync
    wiring = Wiring(
        taps=amplifier_taps(rig),
        aux_labels={aux.channel: aux.label for aux in rig.aux},
        excluded_channels=rig.excluded_channels,
        has_microphone=rig.microphone is not None,
        pulse_every_s=sync.every_s if sync else None,
        sync_is_unplaced=sync is not None and not (sync.input or sync.channel),
        outlet_name=rig.lsl.name,
    )
    with DEVICES.blaming(rig.amplifier.device, "could not be set up"):
        source = rig.amplifier.make_source(wiring)
    if rig.amplifier.emulated:
        source.origin = "simulated"
    return source


def _microphone(rig: Rig, settings: MicrophoneSettings) -> Source:
    level, pulses = level_of(settings), rig.sync is not None
    if settings.device == "nidaq":
        return NidaqMicrophone(
            settings.channel,
            settings.rate_hz or 20000,
            sync_channel=settings.sync_channel or ("" if pulses else None),
            iepe_ma=settings.iepe_ma,
            range_v=settings.range_v,
            level=level,
        )
    channel = channel_number(settings.channel, "channel") or 1
    sync_channel = channel_number(settings.sync_channel, "sync_channel")
    if sync_channel == channel:
        raise InputError(
            t"{Phrase.KEY('microphone.sync_channel')} is the voice's own channel. Choose another."
        )
    if settings.device == "lsl":
        return LslMicrophone(
            settings.stream, channel, sync_channel=sync_channel, level=level, ignore=rig.lsl.name
        )
    if pulses and sync_channel is None:
        sync_channel = 2 if channel == 1 else 1
    return SoundcardMicrophone(
        settings.name, channel, settings.rate_hz, sync_channel=sync_channel, level=level
    )
