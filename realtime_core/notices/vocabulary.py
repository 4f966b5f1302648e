"""What a message can refer to by name. Stored files hold these names, so they never change."""

from collections.abc import Callable
from enum import Enum, auto, unique
from typing import Any, NamedTuple


class Code(Enum):
    """What a message is about, for code that acts on it."""

    DAMAGED = auto()
    NO_END = auto()
    GAP = auto()
    CLOCK_JUMP = auto()
    UNVOICED = auto()
    ABOVE_PITCH_RANGE = auto()
    BELOW_PITCH_RANGE = auto()


class Term(Enum):
    """Something that the terminal, the browser and Python each have their own words for."""

    def __call__(self, *values: object) -> Mention:
        """Refer to it with values, as in ``Option.RATE(2048)``."""
        return Mention(self, values)


class Mention(NamedTuple):
    term: Term
    values: tuple[Any, ...] = ()


class Option(Term):
    """A choice of the user's. The commands' flags have these names."""

    ACROSS_SUBJECTS = auto()
    ALLOW_HOST = auto()
    AUDIO = auto()
    AUDIO_OFFSET = auto()
    AUDIO_SCALE = auto()
    CALIBRATE_ON = auto()
    CALIBRATION = auto()
    CALIBRATOR = auto()
    DATA = auto()
    EMG = auto()
    EXCLUDE = auto()
    F0_RANGE = auto()
    FILTERED = auto()
    FORCE = auto()
    FORMAT = auto()
    GRID = auto()
    HOST = auto()
    JOBS = auto()
    MANIFEST = auto()
    METHOD = auto()
    MIC = auto()
    MODEL = auto()
    NO_LSL = auto()
    NORMALIZATION = auto()
    PORT = auto()
    POSITIVE = auto()
    RATE = auto()
    RATE_VARIABLE = auto()
    RECORD = auto()
    REF_SIGNAL = auto()
    RUN = auto()
    SCHEDULER = auto()
    SESSION = auto()
    SESSIONS = auto()
    START = auto()
    STOP = auto()
    SUBJECT = auto()
    SYNC = auto()
    TARGET_F0 = auto()
    TARGET_SPL = auto()
    TASK = auto()
    TOKEN = auto()
    UNIT = auto()
    VARIABLE = auto()
    WIRE = auto()
    WIRE_SECONDS = auto()


@unique
class Phrase(Term):
    """An action, or a piece of a sentence, in the terminal's words.

    ``{0}`` stands for a value, and ``{GRID}`` for that option.
    """

    CALIBRATE = "`crico calibrate`"
    NORMALIZE = "`crico normalize`"
    TRAIN = "`crico train`"
    TRAIN_GESTURES = "`crico gestures train`"
    TRAIN_SCREENING = "`crico screen train`"
    INSPECT = "`crico inspect`"
    PROCESS = "`crico process`"
    CALIBRATE_WITHOUT = "`crico calibrate {EXCLUDE} {0}`"
    SERVE_AND_RECORD = "`crico serve {RECORD}`"
    OR_USE_CALIBRATOR = "or calibrate with `crico check {CALIBRATOR}`"

    NAME_GRID = "Name the grid with {GRID}"
    CALIBRATE_WITH_GRID = "Calibrate with {GRID}"
    NAME_WIRE = "name {0} with {WIRE}"
    CHOOSE_PART = "with {START} and {STOP}, or with {TASK}"
    WIDEN_PITCH_RANGE = "give a wider {F0_RANGE}"
    GIVE_SENSITIVITY = "Give its sensitivity with {AUDIO_SCALE}"
    GIVE_CALIBRATION = "Give {CALIBRATION}"
    GIVE_MODEL = "give {MODEL}"
    GIVE_NORMALIZATION = "Give {NORMALIZATION}"
    GIVE_OWN_NORMALIZATION = "give its own {NORMALIZATION}"
    OMIT_NORMALIZATION = "leave {NORMALIZATION} out"
    USE_PEAK = "use {METHOD} peak"
    REGROUP = "; {SESSIONS} changes that"
    OR_STOP_PUBLISHING = ", or start one with {NO_LSL}"

    FORM = "{0}: "
    """Begins a message about settings that come from a form, and not from a file."""
    KEY = "{0}"
    """A key of a settings file, as ``wire[2].channel``. A second value is its field's title."""
    MISSING = " is missing. Add it"
    EMPTY = ": {0}"
    SHOULD = ": {0} should"
    TASK_ID = "the id"
    N_CHANNELS = "channels = {0}"
    PLACE_PULSE = "[sync] must say where the pulse is. Add input or channel"


def in_terminal(mention: Mention) -> str:
    """Word a mention as the commands print it, and as files store it."""
    if isinstance(mention.term, Phrase):
        return fill_phrase(mention, in_terminal)
    return " ".join(["--" + mention.term.name.lower().replace("_", "-"), *mention.values])


def fill_phrase(mention: Mention, word: Callable[[Mention], str | None]) -> str:
    """Return a phrase's own words, with its values and with ``word``'s words for its options."""
    options = {option.name: word(option()) for option in Option}
    return str(mention.term.value).format(*mention.values, **options)
