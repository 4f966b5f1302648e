"""The sampling rate that a header states, in any ordinary spelling."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from drivers.files.channels.plausibility import is_emg_rate
from drivers.text.numbers import NumberTable

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "microsecond", "microseconds"), 1e-6),
}
"""By a unit's name after ``casefold``."""

OTHER_SOURCE = re.compile(
    r"video|frame|fps|camera|audio|sound|(?<![a-z])(?:mic|acc|imu|e[ck]g)|gyro|force|motion|marker"
    r"|mocap|kinemat|stim|heart|baud|refresh|display|filter|notch|mains|cut.?off|original",
    re.IGNORECASE,
)
"""Words by which a rate is known to be that of something other than the EMG."""

_NUMBER = r"(?:\d{1,3}(?:[ '’\u00a0\u202f]\d{3}(?!\d))+|\d+)(?:[.,]\d+)*(?:e[-+]?\d{1,3})?"
_RATE = (
    r"sampl\w*[ _-]?(?:rate|freq\w*)|samples?[ _]?(?:per|/)[ _]?s\w*|abtast(?:rate|frequenz)"
    r"|\w+ (?:de |di |d['’])(?:muestreo|[ée]chantillonnage|campionamento|amostragem)"
    r"|(?<![a-z])(?:fs|fsamp|srate|sfreq)(?![a-z])"
    r"|(?:^\W*|(?<=[\t,;]) *|(?:emg|data|acquisition|scan|recording|analog|measurement)[ _]?)"
    r"(?:rate|frequency)(?![a-z])"
)
_INTERVAL = r"sampl\w*[ _-]?(?:interval|period)|^\W*(?:interval|dt|delta[ _]?[tx]|time[ _]?step)\b"
_STATEMENT = re.compile(
    rf"(?:(?P<interval>{_INTERVAL})|{_RATE})(?P<between>\D{{0,24}}?)(?P<number>{_NUMBER})"
    r"[ \t\u00a0,;\"]{0,3}(?P<unit>[a-zµμ/]*)",
    re.IGNORECASE,
)
_SPLIT_THOUSANDS = re.compile(r"(?<![\d.,])(\d\d?) *[\t;,|] *(\d{3} *hz)", re.IGNORECASE)
"""``2,048 Hz`` after a spreadsheet has taken its comma for the end of a cell."""
_BARE = re.compile(rf"({_NUMBER})\s*(k?hz)\b", re.IGNORECASE)


@dataclass(frozen=True)
class StatedRate:
    """A rate, and the words in which the file gives it."""

    hz: float
    words: str

    def __str__(self) -> str:
        return f"{self.hz:.10g} Hz ('{self.words}')"


def stated_rates(table: NumberTable) -> list[StatedRate]:
    """Return the rates that a table's titles give for its samples.

    More than one is a conflict.
    """
    titles = [
        # Where the number has a cell of its own, the next comma ends it.
        cells if re.match(r"[^\d]*\t *\d", cells) and "\t" not in written else written
        for written, cells in zip(table.raw_titles, table.titles, strict=True)
    ]
    if '"' in "".join(titles):
        titles = [title.replace('"', "") for title in titles]
    for keys, values in pairwise(title.split("\t") for title in table.titles):
        if len(keys) == len(values) > 1 and not re.search(r"\d", "".join(keys)):
            titles += [f"{key}: {value}" for key, value in zip(keys, values, strict=True)]
    names = " ".join(table.names).casefold()
    found: list[StatedRate] = []
    for title in (_SPLIT_THOUSANDS.sub(r"\1,\2", each[:2000]) for each in titles):
        begin = 0
        for match in _STATEMENT.finditer(title):
            before = re.split(r"[\t,;:=|]", title[begin : match.start()])[-1]
            words, begin = " ".join(f"{before}{match[0]}".split())[-60:], match.end("number")
            about = f"{before}{title[match.start() : match.start('number')]}"
            other = OTHER_SOURCE.search(about) if "emg" not in about.casefold() else None
            if not other or other[0].casefold() in names:
                found += [StatedRate(hz, words) for hz in _rates_hz(match)]
    return about_emg(found)


def about_emg(rates: Sequence[StatedRate]) -> list[StatedRate]:
    """Keep each distinct rate once, preferring those that suit EMG and that name it."""
    rates = [rate for rate in rates if is_emg_rate(rate.hz)] or rates
    named = [rate for rate in rates if "emg" in rate.words.casefold()]
    return list({f"{rate.hz:.5g}": rate for rate in reversed(named or rates)}.values())[::-1]


def rates_in(text: str) -> list[StatedRate]:
    """Return the rates that a statement such as ``Interval= 0.5 ms`` or ``2 kHz`` may mean."""
    match = _STATEMENT.search(text) or _STATEMENT.search(
        f"rate {text}" if _BARE.match(text) else ""
    )
    words = " ".join(text.split())
    return [StatedRate(hz, words) for hz in _rates_hz(match)] if match else []


def _rates_hz(match: re.Match[str]) -> list[float]:
    """Return the rates that a matched statement may mean.

    There are two if the number has two readings and both or neither would suit EMG.
    """
    units = re.findall(r"[^\W\d_]+", f"{match['unit']} {match['between']}".casefold())
    values = [value for value in _readings(match["number"]) if value > 0]
    if match["interval"]:
        unit_s = next((SECONDS[unit] for unit in units if unit in SECONDS), None)
        scales = [unit_s] if unit_s else [1.0, 1e-3, 1e-6]
        rates = [1 / (value * scale) for value in values for scale in scales]
    elif any(unit in ("fps", "frames", "bpm") for unit in units):
        return []
    else:
        kilo = any(unit in ("k", "khz", "ks", "ksps", "ksa", "ksamples") for unit in units)
        rates = [value * (1000 if kilo else 1) for value in values]
    rates = [float(f"{rate:.12g}") for rate in rates]
    return [rate for rate in rates if is_emg_rate(rate)] or rates


def _readings(number: str) -> list[float]:
    """Return a number's possible values: in ``2,048`` or ``2.048`` the mark is ambiguous."""
    digits, _, exponent = re.sub(r"[\s'’]", "", number.casefold()).partition("e")
    parts, marks = re.split(r"[.,]", digits), re.findall(r"[.,]", digits)
    readings = []
    if len(marks) < 2 or marks[-1] not in marks[:-1]:
        decimals = parts[-1] if marks else "0"
        readings.append(f"{''.join(parts[:-1]) or digits}.{decimals}")
    if not exponent and re.fullmatch(r"[1-9]\d{0,2}(?:(?:,\d{3})+|(?:\.\d{3})+)", digits):
        readings.append("".join(parts))
    return [float(f"{reading}e{exponent or 0}") for reading in readings]
