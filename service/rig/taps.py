"""The streams that a rig asks of its amplifier."""

import numpy as np

from drivers.amplifiers.wiring import AUX, TRIGGER, Tap
from drivers.grids import grid_positions, layout_positions, orient
from drivers.microphones import Level
from drivers.streams import GRID
from realtime_core.arrays import Floats
from realtime_core.errors import InputError
from realtime_core.notices import Phrase
from service.rig.settings import GridSettings, MicrophoneSettings, Rig


def amplifier_taps(rig: Rig) -> list[Tap]:
    taps = [_grid_tap(grid, index) for index, grid in enumerate(rig.grid)]
    if rig.channel:
        channels = tuple((each.input, each.channel) for each in rig.channel)
        taps.append(Tap("emg", "emg", channels, labels=tuple(each.label for each in rig.channel)))
    if rig.wire:
        taps.append(
            Tap(
                "wire",
                "iemg",
                tuple((wire.input, wire.channel) for wire in rig.wire),
                labels=tuple(wire.label for wire in rig.wire),
                muscles=tuple(wire.muscle for wire in rig.wire),
            )
        )
    microphone = rig.microphone
    voice_channel = None
    if microphone and microphone.device == "aux":
        voice_channel = channel_number(microphone.channel, "channel") or 1
        taps.append(Tap("audio", "audio", ((AUX, voice_channel),), level=level_of(microphone)))
    if sync := rig.sync:
        name = sync.input or (TRIGGER if sync.every_s else "")
        after_voice = not name and voice_channel == 1
        taps.append(Tap("sync", "sync", ((name, sync.channel or (2 if after_voice else 1)),)))
    return taps


def level_of(microphone: MicrophoneSettings) -> Level:
    return Level(**microphone.model_dump(include=set(Level.__dataclass_fields__)))


def channel_number(text: str | None, key: str) -> int | None:
    """Parse a microphone's 1-based channel, on a device that numbers them."""
    if text is None:
        return None
    digits = text.upper().removeprefix(AUX).strip()
    if not (digits.isdecimal() and 1 <= int(digits) <= 4096):
        raise InputError(
            t"{Phrase.KEY('microphone.' + key)} cannot be {text!r} here. Give a number from 1 up."
        )
    return int(digits)


def _grid_tap(grid: GridSettings, index: int) -> Tap:
    positions_mm = _positions_mm(grid)
    count = grid.channels if positions_mm is None else len(positions_mm)
    if grid.channels not in (None, count):
        raise InputError(f"The grid's map has {count} channels, not {grid.channels}. Remove one.")
    return Tap(
        f"{GRID}{index + 1}" if index else GRID,
        "emg",
        tuple((name, None) for name in grid.input),
        skip=grid.first_channel - 1,
        count=count,
        positions_mm=positions_mm,
        meta={"model": grid.model.upper()} if grid.model else {},
    )


def _positions_mm(grid: GridSettings) -> Floats | None:
    if grid.model is not None:
        return grid_positions(grid.model, rotate=grid.rotate, mirror=grid.mirror)
    if grid.layout is not None and grid.pitch_mm is not None:
        positions_mm = layout_positions(grid.layout, grid.pitch_mm)
    elif grid.positions_mm is not None:
        positions_mm = np.array(grid.positions_mm)
        if len(set(grid.positions_mm)) < len(positions_mm):
            raise InputError("positions_mm puts two channels in one place. Give each its own.")
    else:
        return None
    return orient(positions_mm, rotate=grid.rotate, mirror=grid.mirror)
