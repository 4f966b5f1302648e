"""Messages keep their mentions when they are nested, copied and stored."""

import json
import pickle

import pytest

from realtime_core.errors import InputError
from realtime_core.notices import (
    Code,
    Option,
    Phrase,
    capitalized,
    code_of,
    joined,
    renamed,
    reword,
    say,
)
from realtime_core.notices.stored import restore_notices, store_parts

UNUSED = say(t"a.csv: {Option.RATE(2048.0):g} is not used. Give {Option.UNIT}.", Code.DAMAGED)


def with_no_options(message):
    return reword(message, lambda mention: None)


def test_a_message_is_the_terminals_sentence():
    assert UNUSED == "a.csv: --rate 2048 is not used. Give --unit."
    assert say(t"Or {Phrase.NAME_WIRE('it')}.") == "Or name it with --wire."


def test_advice_that_cannot_be_followed_is_left_out_and_the_cause_stays():
    assert with_no_options(UNUSED) == "a.csv: rate 2048 is not used."
    assert with_no_options(say(t"Bad. Give {Option.UNIT}. Or stop.")) == "Bad. Or stop."


def test_a_full_stop_in_a_files_name_ends_no_sentence():
    name = "Dr. Ito's.csv"
    assert with_no_options(say(t"{name} needs no {Option.GRID}.")) == f"{name} needs no grid."


def test_an_error_within_another_keeps_its_cause_and_its_code():
    inner = InputError(UNUSED)
    outer = InputError(t"The sound is left out. {inner}")
    assert str(outer) == f"The sound is left out. {UNUSED}"
    assert with_no_options(str(outer)) == "The sound is left out. a.csv: rate 2048 is not used."
    assert code_of(str(outer)) is Code.DAMAGED


def test_a_template_within_advice_is_advice():
    remedy = t"Give {Option.UNIT}."
    assert with_no_options(say(t"Bad. {remedy}")) == "Bad."


def stored_and_read(message):
    sentences, parts = json.loads(json.dumps([[message], store_parts([message])]))
    return restore_notices(sentences, parts)[0]


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda message: str(pickle.loads(pickle.dumps(InputError(message)))), "a.csv"),
        (stored_and_read, "a.csv"),
        (lambda message: renamed(message, "a.csv", "b.csv"), "b.csv"),
        (capitalized, "A.csv"),
        (lambda message: joined(["", "In", message]), "In a.csv"),
    ],
)
def test_what_is_made_of_a_message_can_still_be_reworded(change, name):
    changed = change(UNUSED)
    assert changed == f"{name}: --rate 2048 is not used. Give --unit."
    assert with_no_options(changed) == f"{name}: rate 2048 is not used."
    assert code_of(changed) is Code.DAMAGED
    assert with_no_options(UNUSED) == "a.csv: rate 2048 is not used."


def test_a_newer_releases_term_leaves_the_sentence():
    parts = json.loads(json.dumps(store_parts([UNUSED])).replace("UNIT", "COLOUR"))
    assert restore_notices([UNUSED], parts) == [UNUSED]


def test_no_option_and_phrase_share_the_name_that_files_store():
    assert not set(Option.__members__) & set(Phrase.__members__)
