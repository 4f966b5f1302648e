"""Choosing among sound cards, which PortAudio lists once for each host interface."""

import re
from typing import Any

from realtime_core.errors import InputError

# WASAPI gives capture times and leaves the rate alone. MME, PortAudio's default, does neither.
_PREFERRED = ("Windows WASAPI", "Windows DirectSound", "MME", "Windows WDM-KS")


def find_inputs(sounddevice: Any, wanted: int | str | None) -> list[int | None]:
    """Return the numbers under which the wanted input is listed, the best interface first.

    None stands for the default input. Raises ``ValueError`` if no name fits.
    """
    if isinstance(wanted, int):
        return [wanted]
    interfaces = sorted(sounddevice.query_hostapis(), key=_rank)
    if wanted is None:
        wasapi = (each for each in interfaces if each["name"] == _PREFERRED[0])
        return [*(n for each in wasapi if (n := each["default_input_device"]) >= 0), None]
    words = re.compile(".*".join(map(re.escape, wanted.split())), re.IGNORECASE)
    found: list[int | None] = []
    for interface in interfaces:
        cards = {number: sounddevice.query_devices(number) for number in interface["devices"]}
        fitting = {
            number: card["name"]
            for number, card in cards.items()
            if card["max_input_channels"] and words.search(f"{card['name']}, {interface['name']}")
        }
        exact = [
            number
            for number, name in fitting.items()
            if wanted.casefold() in (name.casefold(), f"{name}, {interface['name']}".casefold())
        ]
        if len(numbers := exact or list(fitting)) == 1:
            found += numbers
        elif numbers and not found:
            listed = ", ".join(f"{number} ({fitting[number]})" for number in numbers)
            raise InputError(
                f"Several inputs fit the name {wanted!r}: {listed}. "
                "Give more of the name, or the number, as microphone.name."
            )
    if not found:
        raise ValueError(f"no input is named {wanted!r}")
    return found


def _rank(interface: Any) -> int:
    return _PREFERRED.index(interface["name"]) if interface["name"] in _PREFERRED else 0
