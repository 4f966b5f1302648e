import csv
import io
import tomllib
from typing import Literal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import BaseModel

from drivers.text import (
    read_numbers,
    read_table,
    read_text,
    read_toml,
    safe_name,
    validate_settings,
    write_csv,
)
from realtime_core.errors import InputError

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("año 1") / "mi archivo é.txt"

    def save(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end(saved, encoding, ending):
    assert read_text(saved(f"µV – señal{ending}café", encoding)) == "µV – señal\ncafé"


def test_a_stray_byte_leaves_the_other_accents_alone(tmp_path):
    (tmp_path / "a.txt").write_bytes("Zoë Muñoz, caf".encode() + b"\xe9")
    assert read_text(tmp_path / "a.txt") == "Zoë Muñoz, café"


def test_what_is_no_small_text_is_refused(saved):
    with pytest.raises(InputError, match="not a text file"):
        read_text(saved("PK\x03\x04\x00 a workbook"))
    with pytest.raises(InputError, match="limit"):
        read_toml(saved("#" * 2**21))


def test_toml_slips_with_one_meaning_are_read(saved):
    text = "Rig of room 2\n\na = True\nb = 0,125 # s\nc = “x”\nd\u00a0= 12,5;\ne = [1,5]\n"
    assert read_toml(saved(text)) == {"a": True, "b": 0.125, "c": "x", "d": 12.5, "e": [1, 5]}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a = 1\nrate = 10,240", "line 2.*comma is ambiguous"),
        ('path = "C:\\Users"', "single quotes"),
        ("a = 1\ndevice quattrocento", "line 2.*key = value"),
        ("a = " + "[" * 5000, "nest too deeply"),
    ],
    ids=["thousands", "backslash", "no equals", "nesting"],
)
def test_other_toml_slips_are_named(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_toml(saved(text))


class Wire(BaseModel):
    muscle: Literal["CT", "TA"]
    channel: int = 1


class Rig(BaseModel):
    rate_hz: float = 2048
    wire: list[Wire] = []
    named: dict[str, Wire] = {}
    spare: Wire | None = None


def test_settings_in_any_letter_case():
    data = {"Rate-Hz": 5, "WIRE": [{"Muscle": "ta"}], "named": {"Left": {"MUSCLE": "ct"}}}
    expected = Rig(rate_hz=5, wire=[Wire(muscle="TA")], named={"Left": Wire(muscle="CT")})
    assert validate_settings(Rig, data, "rig.toml") == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rat_hz = 1", "rat_hz is not a known key. Did you mean 'rate_hz'"),
        ("[[wire]]\nmuscle = 'CT'\nchanel = 1", r"wire\[1\].chanel .* 'channel'"),
        ("[spare]\nmuscle = 'CTT'", "spare.muscle cannot be 'CTT'. Did you mean 'CT'"),
        ("[spare]\nchannel = 2", "spare.muscle is missing"),
        ("rate_hz = 1\nRATE_HZ = 2", "given twice"),
        ("rate_hz = true", "rate_hz: Write a number"),
        ("rate_hz = 'fast'", "rate_hz: .* not 'fast'"),
    ],
)
def test_a_wrong_setting_is_named(text, words):
    with pytest.raises(InputError, match=f"rig.toml: .*{words}"):
        validate_settings(Rig, tomllib.loads(text), "rig.toml")


CELLS = st.text('abé ,;"|\t1.', max_size=8).map(lambda text: f"x{text}x")


@given(
    st.lists(st.tuples(CELLS, CELLS), max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from(ENCODINGS),
    st.booleans(),
)
def test_a_manifest_however_it_is_saved(saved, rows, delimiter, encoding, titled):
    text = io.StringIO()
    above = [["Estudio, año 2", ""], [], ["", ""]] * titled
    csv.writer(text, delimiter=delimiter).writerows([*above, [" SUBJECT", "File "], [], *rows])
    table = read_table(saved(text.getvalue(), encoding), ["subject", "file"])
    assert [(row["subject"], row["file"]) for row in table] == rows


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("subjet,file\na,b", "'subjet' is not a known column. Did you mean 'subject'"),
        ("subject,file,sesion\na,b,c", "Did you mean 'session'"),
        ("subject,notes\na,b", "no column is named 'file'"),
        ("subject,file,File\na,b,c", "two columns"),
        ("subject,file\na,1,5", "line 2: there are more cells"),
    ],
)
def test_a_wrong_table_is_named(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_table(saved(text), ["subject", "file"], ["session"])


def test_numbers_in_a_table(saved):
    (row,) = read_table(saved("a;b;c;d;e\n1,5;;1,234;inf;0,125"), ["a"])
    assert [row.number(column) for column in "abez"] == [1.5, None, 0.125, None]
    for column, words in (("c", "decimals or thousands"), ("d", "Write a number")):
        with pytest.raises(InputError, match=f"line 2.*{words}"):
            row.number(column)


@given(st.text('a1 .,;=-e"[]#\t\n', max_size=60))
def test_any_text_is_parsed_or_refused(saved, text):
    for parse in (read_toml, lambda p: read_table(p, ["a"]), lambda p: read_numbers(p, 9)):
        try:
            assert parse(saved(text)) is not None
        except InputError as error:
            assert "mi archivo" in str(error)


@given(st.text("=+-@\t\r\n ;a1(", max_size=8))
def test_text_never_becomes_a_formula(text):
    file = io.StringIO(newline="")
    write_csv(file, [text], [[text, -1.5, np.float32(-2), np.nan, None]])
    header, row = csv.reader(io.StringIO(file.getvalue(), newline=""))
    assert row[1:] == ["-1.5", "-2.0", "", ""]
    for cell in (header[0], row[0]):
        assert cell.replace("'", "") == text
        assert not any(part.startswith(tuple("=+-@")) for part in cell.lstrip().split(";"))


def test_only_accents_bring_a_byte_order_mark(tmp_path):
    for name, start in (("Zoe", b"name"), ("Zoë", b"\xef\xbb\xbfname")):
        write_csv(tmp_path / "a.csv", ["name"], [[name]])
        assert (tmp_path / "a.csv").read_bytes().startswith(start)


@given(
    st.text('aé ./\\:*?"<>|-\0\n')
    | st.sampled_from(["../..", "CON", "nul.txt", "a/b\\c:d", "é" * 300])
)
def test_any_text_makes_a_file_name(text):
    name = safe_name(text)
    assert name[0] not in ".-" and not set(name) & set('/\\:*?"<>| ') and len(name.encode()) <= 101
    assert name.split(".")[0].upper() not in ("CON", "NUL")


@pytest.mark.parametrize(("name", "encoding"), [("Иванов", "cp1251"), ("张伟", "gbk")])
def test_another_code_page_is_refused_rather_than_garbled(tmp_path, name, encoding):
    (path := tmp_path / "m.csv").write_bytes(f"subject,file\n{name},a.mat\n".encode(encoding))
    with pytest.raises(InputError, match=r"line 2.*UTF-8"):
        read_text(path)
