"""The fields that Set-up draws for a device's settings."""

from enum import StrEnum
from typing import Literal

from pydantic import Field

import crico
from service.rig.forms import make_form


class Reference(StrEnum):
    COMMON = "common"
    AVERAGE = "average"


class Amplifier(crico.Amplifier):
    title = "Lab"

    rate_hz: Literal[2000] = Field(2000, title="Rate")
    serial: str = Field(title="Serial number", alias="serial_number")
    reference: Reference = Field(Reference.COMMON, title="Reference")
    notch_hz: Literal[50, 60] | None = Field(None, title="Notch")
    gain: float | None = Field(None, gt=0, le=8, title="Gain")
    port: int = Field(7, ge=1, title="Port")
    retries: int = 3


def test_each_field_with_a_title_gets_the_control_of_its_type():
    fields = make_form(Amplifier).fields
    assert [(f.key, f.kind, f.default, f.choices, f.minimum, f.maximum) for f in fields] == [
        ("port", "integer", 7, [], 1, None),
        ("rate_hz", "choice", 2000, [2000], None, None),
        ("serial_number", "text", None, [], None, None),
        ("reference", "choice", "common", ["common", "average"], None, None),
        ("notch_hz", "choice", None, [50, 60], None, None),
        ("gain", "number", None, [], 0, 8),
        ("emulated", "check", False, [], None, None),
    ]
    assert [each.key for each in fields if each.required] == ["serial_number"]
