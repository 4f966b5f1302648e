"""What the words in a file say about a channel."""

import re
import unicodedata

from drivers.grids import grid_positions, known_grid
from drivers.streams import Kind

_GRID = r"(?:gr|hd)\d\dmm\d{4}"


def _words(*alternatives: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{'|'.join(alternatives)})(?![a-z])")


# The first match decides: "EMG trigger" is a trigger, and "AUX 3 - GR08MM1305" is a grid.
_KINDS: tuple[tuple[Kind, re.Pattern[str]], ...] = (
    ("sync", _words(r"sync(?!station)[a-z]*", "ttl", "trig(?:ger)?s?")),
    ("iemg", _words("iemg", "(?:fine|hook(?:ed)?)?wires?", "needle", "intramuscular")),
    ("emg", _words("(?:hd)?s?emg(?:ch)?", "grid", _GRID)),
    ("audio", _words("mic", r"micr[oó]\w*", "audio", "sound", "voice")),
    (
        "other",
        _words(
            *("e[ckeog]g", "force", "torque", "aux", "acc[a-z]*", "gyro[a-z]*", "temp[a-z]*"),
            *("ramp", "buffer", "(?:sample)?counter", "status", "samples?", "index"),
        ),
    ),
)
_MUSCLES = {
    "CT": _words("ct", "cricothyroid"),
    "TA": _words("ta", "thyroarytenoid"),
    "LCA": _words("lca", "lateral.cricoarytenoid"),
}
_MICROVOLTS = {"n": 1e-3, "u": 1.0, "μ": 1.0, "m": 1e3, "": 1e6}
_PREFIXES = {"nano": "n", "micro": "u", "milli": "m", "volts": "v", "volt": "v"}


def kind_of(label: str) -> Kind | None:
    text = label.casefold()
    return next((kind for kind, pattern in _KINDS if pattern.search(text)), None)


def muscle_of(label: str) -> str | None:
    text = label.casefold()
    return next((name for name, pattern in _MUSCLES.items() if pattern.search(text)), None)


def microvolts_in(unit: str) -> float | None:
    """Return how many microvolts a unit holds; ``None`` if it is no voltage."""
    text = unicodedata.normalize("NFKC", unit).strip().casefold()
    for word, letter in _PREFIXES.items():
        text = text.replace(word, letter)
    return _MICROVOLTS.get(text[:-1]) if text.endswith("v") else None


def grid_in(label: str) -> str | None:
    """Return the model of a grid that a label names."""
    match = re.search(_GRID, label, re.IGNORECASE)
    return match[0].upper() if match else None


def electrode_position(label: str, index: int) -> tuple[float, float] | None:
    """Return where channel ``index`` lies on the grid that a label names, if its map is known."""
    name = known_grid(grid_in(label) or "")
    positions_mm = grid_positions(name).tolist() if name else []
    return tuple(positions_mm[index]) if 0 <= index < len(positions_mm) else None
