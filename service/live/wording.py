"""Messages for someone at the browser, who has fields and views and no terminal."""

from typing import Any

from realtime_core.notices import Mention, Message, Option, Phrase, Term, reword
from realtime_core.notices.vocabulary import in_terminal
from service.live.form_fields import FORM_WORDS, name_field

_NOT_IN_THE_BROWSER = (
    *(Option.ACROSS_SUBJECTS, Option.ALLOW_HOST, Option.AUDIO, Option.AUDIO_OFFSET),
    *(Option.AUDIO_SCALE, Option.CALIBRATE_ON, Option.CALIBRATION, Option.CALIBRATOR, Option.DATA),
    *(Option.EMG, Option.EXCLUDE, Option.F0_RANGE, Option.FILTERED, Option.FORCE, Option.FORMAT),
    *(Option.GRID, Option.HOST, Option.JOBS, Option.MANIFEST, Option.METHOD, Option.MIC),
    *(Option.MODEL, Option.NO_LSL, Option.NORMALIZATION, Option.PORT, Option.POSITIVE, Option.RATE),
    *(Option.RATE_VARIABLE, Option.RECORD, Option.REF_SIGNAL, Option.RUN, Option.SCHEDULER),
    *(Option.SESSION, Option.SESSIONS, Option.START, Option.STOP, Option.SUBJECT, Option.SYNC),
    *(Option.TASK, Option.TOKEN, Option.UNIT, Option.VARIABLE, Option.WIRE, Option.WIRE_SECONDS),
    *(Phrase.INSPECT, Phrase.PROCESS, Phrase.CALIBRATE_WITHOUT, Phrase.SERVE_AND_RECORD),
)
WORDS: dict[Term, str | None] = {
    **dict.fromkeys(_NOT_IN_THE_BROWSER),
    Option.TARGET_F0: "a pitch of {0} Hz",
    Option.TARGET_SPL: "a loudness of {0} dB",
    Phrase.CALIBRATE: "the Calibrate step",
    Phrase.NORMALIZE: "the Normalise step",
    Phrase.TRAIN: "the Train step",
    Phrase.TRAIN_GESTURES: Phrase.TRAIN_GESTURES.value,
    Phrase.TRAIN_SCREENING: Phrase.TRAIN_SCREENING.value,
    Phrase.OR_USE_CALIBRATOR: "or calibrate the loudness under Set-up",
    Phrase.NAME_GRID: "Choose the grid's model under Set-up",
    Phrase.CALIBRATE_WITH_GRID: "Choose the grid's model under Set-up, and calibrate again",
    Phrase.NAME_WIRE: "add the wire under Set-up",
    Phrase.CHOOSE_PART: "by naming a few tasks",
    Phrase.WIDEN_PITCH_RANGE: "widen the pitch range",
    Phrase.GIVE_SENSITIVITY: "Calibrate the loudness under Set-up",
    Phrase.GIVE_CALIBRATION: "Calibrate first",
    Phrase.GIVE_MODEL: "load a model",
    Phrase.GIVE_NORMALIZATION: "Normalise first",
    Phrase.GIVE_OWN_NORMALIZATION: "normalise again",
    Phrase.OMIT_NORMALIZATION: "normalise these recordings",
    Phrase.USE_PEAK: "go straight to Train, which then scales by the wire's peak",
    Phrase.REGROUP: "",
    Phrase.OR_STOP_PUBLISHING: "",
}
"""``None`` leaves out the advice that needs the term. ``FORM_WORDS`` has the settings' terms."""


def for_browser(message: str) -> str:
    """Word a message for the browser. One about a settings file keeps that file's keys."""
    if not isinstance(message, Message):
        return message
    parts = message.sentences[0].parts
    is_of_form = any(isinstance(part, Mention) and part.term is Phrase.FORM for part in parts)

    def word(mention: Mention) -> str | None:
        term, values = mention
        if term in WORDS:
            return (words := WORDS[term]) and words.format(*values)
        if not is_of_form:
            return in_terminal(mention)
        return name_field(*values) if term is Phrase.KEY else FORM_WORDS[term].format(*values)

    return reword(message, word)


def all_for_browser(content: Any) -> Any:
    """Copy an answer, with every message in its dicts and lists worded for the browser."""
    if isinstance(content, dict):
        return {key: all_for_browser(each) for key, each in content.items()}
    if isinstance(content, list) or type(content) is tuple:
        return [all_for_browser(each) for each in content]
    return for_browser(content) if isinstance(content, Message) else content
