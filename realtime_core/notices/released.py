"""Reading what the first two releases stored only as sentences.

The phrases are frozen copies of what those releases wrote. Nothing else may search a sentence.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from string.templatelib import Template

from realtime_core.notices.message import say
from realtime_core.notices.vocabulary import Option, Phrase, Term

_ROUND_STARTED = "feedback round started"
_ROUND_ENDED = re.compile(r"feedback round ended: (\d+\.?\d*) s in target of (\d+\.?\d*) s")
_PITCH_OR_WIRE = ("pitch dependence", "wire-validated units", "the wire's envelope")
_TERMS: dict[str, Term] = {
    "Name the grid with --grid": Phrase.NAME_GRID,
    "give a wider --f0-range": Phrase.WIDEN_PITCH_RANGE,
    "Give its sensitivity with --audio-scale": Phrase.GIVE_SENSITIVITY,
    "--audio": Option.AUDIO,
    "--audio-offset": Option.AUDIO_OFFSET,
    "--audio-scale": Option.AUDIO_SCALE,
    "--calibration": Option.CALIBRATION,
    "--emg": Option.EMG,
    "--exclude": Option.EXCLUDE,
    "--grid": Option.GRID,
    "--manifest": Option.MANIFEST,
    "--mic": Option.MIC,
    "--rate": Option.RATE,
    "--rate-variable": Option.RATE_VARIABLE,
    "--sync": Option.SYNC,
    "--target-f0": Option.TARGET_F0,
    "--unit": Option.UNIT,
    "--variable": Option.VARIABLE,
    "--wire": Option.WIRE,
}
_TERM = re.compile(rf"(?<!\S)({'|'.join(_TERMS)})(?: (\d+(?:\.\d+)?))?(?!\.?[\w-])")


def read_notice(notice: str) -> str:
    """Return a notice of a calibration, a model or a review with its flags as mentions."""
    template, end = t"", 0
    for found in _TERM.finditer(notice):
        mention = _TERMS[found[1]](*filter(None, [found[2]]))
        template += Template(notice[end : found.start()]) + t"{mention}"
        end = found.end()
    return say(template + Template(notice[end:])) if end else notice


def read_rounds(markers: Iterable[tuple[float, str]]) -> Iterator[tuple[float, ...]]:
    """Yield each feedback round's start and stop, and its seconds in the target and measured."""
    start_s = 0.0
    for time_s, text in markers:
        if text == _ROUND_STARTED:
            start_s = time_s
        elif ended := _ROUND_ENDED.match(text):
            yield start_s, time_s, *map(float, ended.groups())


def names_pitch_or_wire(evidence: str) -> bool:
    """Tell whether a calibration's evidence for its muscles includes the pitch or a wire."""
    return any(phrase in evidence for phrase in _PITCH_OR_WIRE)


def says_ids_were_kept(notices: Collection[str], old_ids: list[int], new_ids: list[int]) -> bool:
    """Tell whether a calibration with ``new_ids`` was made to keep the ``old_ids``."""
    refound = len(set(old_ids) & set(new_ids))
    return (
        f"{refound} of the earlier {len(old_ids)} units were found again and keep "
        f"their ids; {len(new_ids) - refound} are new."
    ) in notices
