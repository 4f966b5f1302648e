"""Messages as someone reads them who has a form, and no terminal or file."""

from pathlib import Path

import pytest
from pydantic import BaseModel, Field

from drivers.text import validate_settings
from realtime_core.errors import InputError
from realtime_core.notices import Option, Phrase, say
from service.live.console.protocol import Protocol, protocol_as_text
from service.live.form_fields import FIELDS
from service.live.wording import for_browser
from service.rig.saved import save_rig
from service.web.routes.pages import FILES


def refusal(function, *arguments, **options):
    with pytest.raises(InputError) as refused:
        function(*arguments, **options)
    return for_browser(str(refused.value))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (
            {"microphone": {"device": "aux", "sensitivity_mv_per_pa": 0}},
            "“Sensitivity (mV/Pa)” under Microphone should be greater than 0, not 0.",
        ),
        ({"wire": [{"input": "IN1"}, {"channel": 5000}]}, "“Channel” under Wire 2 should be less"),
        ({"grid": [], "channel": [{"input": "IN1"}]}, "“Channel” under Pair 1 is empty."),
        ({"microphone": {"device": "aux", "channel": "x"}}, "“Channel” under Microphone cannot"),
        (
            {"microphone": {"device": "soundcard", "sync_channel": "1"}, "sync": {}},
            "“Its channel on this device” under Microphone is the voice's own channel.",
        ),
    ],
)
def test_a_refused_rig_names_the_forms_field(tmp_path, settings, expected):
    rig = {"amplifier": {"device": "quattrocento", "host": "127.0.0.1"}, "grid": {"input": "IN1"}}
    assert refusal(save_rig, tmp_path, "lab", rig | settings, replace=False).startswith(expected)


def test_a_refused_protocol_names_the_editors_field_and_a_file_keeps_its_keys():
    blank = {"name": "p", "task": [{"id": "a", "cue": " ", "seconds": 1}]}
    expected = "“What the participant reads” under Task 1 is empty. Fill it in."
    assert refusal(protocol_as_text, blank) == expected
    assert "mine.toml: task[1].cue is missing. Add it." in refusal(
        validate_settings, Protocol, {"name": "p", "task": [{"id": "a"}]}, Path("mine.toml")
    )


def test_a_devices_own_field_is_named_by_its_title():
    class Settings(BaseModel):
        boost: int = Field(1, le=8, title="Boost of the preamplifier")

    said = refusal(validate_settings, Settings, {"boost": 9}, "The rig", place=("amplifier",))
    assert said.startswith("“Boost of the preamplifier” under Amplifier should be less than")


@pytest.mark.parametrize(
    ("amplifier", "expected"),
    [
        ({"device": "muovi"}, "“This PC’s address on its network” under Amplifier must say"),
        ({"device": "quattrocento", "port": 0}, "“Port” under Amplifier should be greater"),
    ],
)
def test_a_built_in_devices_field_is_named_by_its_title(tmp_path, amplifier, expected):
    assert expected in refusal(save_rig, tmp_path, "lab", {"amplifier": amplifier}, replace=False)


def test_a_tasks_short_name_is_called_so():
    protocol = {"name": "p", "task": [{"id": "a*", "cue": "A", "seconds": 1}]}
    assert refusal(protocol_as_text, protocol).startswith("The short name 'a*' holds")


def test_the_fields_are_named_as_the_forms_name_them():
    scripts = ("operator/setup/form.js", "operator/panels/editor.js")
    forms = "".join(FILES[name].read_text("utf-8") for name in scripts)
    assert [label for _, label in FIELDS.values() if label not in forms] == []


def test_an_offered_target_ends_its_sentence():
    offer = say(t"550 Hz was reached: give {Option.TARGET_F0(550)}. Or {Phrase.USE_PEAK}.")
    assert offer == "550 Hz was reached: give --target-f0 550. Or use --method peak."
    assert for_browser(offer).startswith("550 Hz was reached: give a pitch of 550 Hz. Or go")
