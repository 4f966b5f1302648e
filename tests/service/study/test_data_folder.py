"""Codes, the index of visits, the listing, and corrections that are interrupted."""

import json
import os
import shutil
from itertools import count

import pytest
from hypothesis import given
from hypothesis import strategies as st

from realtime_core.errors import InputError
from service.study import listing
from service.study.calibration import load_calibration
from service.study.codes import folder_name, same_code, with_new_code, without_codes
from service.study.folder import DataFolder
from service.study.index import read_index
from service.study.manifest import load_visit, save_visit
from service.study.store import VisitStore, delete_visit
from service.study.visit import find_visit, folder_for, list_visits, new_visit
from service.workflows.history import history_of
from tests.released.observing import SECOND

CODES = st.text("aAé01 _-+#./~", min_size=1, max_size=4) | st.sampled_from(["unnamed", "Rigs"])


@pytest.fixture
def root(tmp_path):
    return shutil.copytree(SECOND / "data", tmp_path / "data")


def test_which_codes_are_one():
    assert all(same_code("P01", each) for each in ("p01", "P-01", " P 01", "p_01", "Ｐ01"))
    assert not any(same_code(*pair) for pair in [("P1-11", "P11-1"), ("P1", "P01"), ("-", "")])


@given(CODES, CODES)
def test_two_participants_never_share_a_folder(a, b):
    assert same_code(a, b) or folder_name(a).casefold() != folder_name(b).casefold()
    assert folder_name(a).casefold() not in ("unnamed", "rigs")


def test_a_new_code_goes_into_a_name_once_and_into_nothing_else():
    name = "1_block_1_2026-01-01_101010.xdf"
    renamed = with_new_code(f"1 s of 1/v1/{name}", "1", "1 b", "v1")
    assert renamed == "1 s of 1_b/v1/1_b_block_1_2026-01-01_101010.xdf"
    assert with_new_code(renamed, "1", "1 b", "v1") == renamed
    assert with_new_code("P01_2026-01-01_101010.xdf", "p01", "Q", "v1").startswith("Q_2026")
    logged = r"C:\data\Ana_Ruiz\2026-01-01_101010_ab12\Ana_Ruiz_2026-01-01_101011.xdf: full"
    assert "Ana" not in without_codes(logged) and "2026-01-01_101010_ab12" in without_codes(logged)


@pytest.mark.parametrize(
    "damage",
    [
        {"ct_scale": {"source": "surface", "target_hz": "high"}},
        {"ct_scale": {"target_hz": -1}},
        {"started": "Monday"},
        {"participant": 7},
        {"participant": "P01", "notes": "\ud800"},
        {"recordings": "one.xdf"},
        {"voice_map": [[0, 1]]},
        {"scores": [{"target": 3}], "voice_map": [[0, 0, 1, None]]},
    ],
    ids=str,
)
def test_a_bad_manifest_spoils_only_its_own_visit(root, damage):
    save_visit(bad := new_visit(root, "P01"))
    content = json.loads((bad.folder / "visit.json").read_text()) | damage
    (bad.folder / "visit.json").write_text(json.dumps(content))
    visits = list_visits(root, "P01", problems := [])
    rows = json.loads(json.dumps(history_of(visits), ensure_ascii=False).encode())["visits"]
    assert sum(row["notes"].startswith("Ronca") for row in rows) == 1
    assert len(rows) + len(problems) == 2 and all(bad.id in each for each in problems)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_manifest_from_an_editor_is_indexed_as_a_clean_one(root, encoding):
    [clean] = read_index(root).visits
    path = root / clean.folder / "visit.json"
    content = json.loads(path.read_text())
    path.write_text(json.dumps(dict(reversed(content.items())), indent=4), encoding, newline="\r\n")
    assert read_index(root).visits == [clean]


def test_a_copied_visit_counts_once_and_is_named(root):
    [visit] = list_visits(root)
    shutil.copytree(visit.folder, root / "P01 - Copy" / visit.id)
    assert list_visits(root, "P01") == [visit] == [find_visit(root, visit.id)]
    [notice] = read_index(root).notices()
    assert f"and P01 - Copy/{visit.id} is not" in notice


def test_a_restored_manifest_is_kept_and_noticed(root):
    store = VisitStore(*list_visits(root), is_stored=True)
    backup = (path := store.manifest.folder / "visit.json").read_bytes()
    for notes in ("first", "second"):
        store.update(notes=notes)
        store.save()
    assert store.replaced is None
    path.write_bytes(backup)
    store.update(notes="third")
    store.save()
    assert path.with_name(store.replaced).read_bytes() == backup
    assert load_visit(path.parent).notes == "third"


def test_links_out_of_the_folder_are_followed_nowhere(root, tmp_path):
    shutil.move(root / "P01", tmp_path / "archive")
    try:
        (root / "P01").symlink_to(tmp_path / "archive")
        (root / "rigs" / "out.toml").symlink_to(shutil.copy(root / "rigs/Room_2.toml", tmp_path))
    except OSError:
        pytest.skip("links cannot be made here")
    assert [each["name"] for each in DataFolder(root).files()] == ["rigs/Room_2.toml"]
    assert not list_visits(root) and "P01 is a link" in read_index(root).notices()[0]
    assert folder_for(root, "P01", "v").resolve().is_relative_to(root)


def test_the_listing_follows_changes_and_refuses_rather_than_omits(root, monkeypatch):
    def sizes():
        return {row["name"]: row["bytes"] for row in DataFolder(root).files()}

    monkeypatch.setattr(listing, "_SETTLED_S", -1)
    os.utime(root / "rigs", (0, 0))
    before = sizes()
    (root / "rigs" / "new.toml").write_text("four")
    assert sizes() == before | {"rigs/new.toml": 4}
    monkeypatch.setattr(listing, "MAX_LISTED", 3)
    with pytest.raises(InputError, match="more than 3 files"):
        sizes()


def test_one_service_holds_a_folder_and_the_next_removes_its_signals(root):
    with DataFolder(root).held(), pytest.raises(InputError, match="Another crico"):
        DataFolder(root).held().__enter__()
    (left := DataFolder(root).scratch_path(".xdf")).touch()
    with DataFolder(root).held():
        assert not left.exists()


class Killed(BaseException):
    pass


@pytest.mark.slow
def test_a_correction_is_finished_wherever_it_was_killed(tmp_path, monkeypatch):
    replace = os.replace
    for allowed in count():
        root = shutil.copytree(SECOND / "data", tmp_path / str(allowed))
        store, steps = VisitStore(*list_visits(root), is_stored=True), iter(range(allowed))
        made = sorted(path.stat().st_mtime_ns for path in root.rglob("*.npz"))
        store.correct("Q 7")
        store.save()

        def mortal(source, target, steps=steps):
            if next(steps, None) is None:
                raise Killed
            replace(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", mortal)
            try:
                store.refile(lambda old, new: None)
                store.save()
                break
            except Killed:
                assert [each.participant for each in list_visits(root)] == ["Q 7"]
        store = VisitStore(*list_visits(root), is_stored=True)
        store.take_stock()
        store.refile(lambda old, new: None)
        store.save()
        [visit] = list_visits(root)
        assert not list(root.rglob("*P01*")) and b"P01" not in save_visit(visit)
        assert visit.old_code_in == visit.recordings and len(visit.recordings) == 1
        assert all((visit.folder / name).exists() for name in (*visit.recordings, *visit.outputs))
        assert (
            load_calibration(visit.folder / visit.calibration.file).provenance.participant == "Q 7"
        )
        assert sorted(path.stat().st_mtime_ns for path in root.rglob("*.npz")) == made
    assert allowed >= 8


def test_only_a_visit_with_nothing_real_is_deleted(root):
    [visit] = list_visits(root)
    with pytest.raises(InputError, match="Only a simulated visit"):
        delete_visit(visit.model_copy(update={"simulated": False}))
    content = (visit.folder / visit.recordings[0]).read_bytes()
    real = visit.folder / "real.xdf"
    real.write_bytes(content.replace(b"<simulated>true<", b"<simulated>none<", 1))
    with pytest.raises(InputError, match=r"real\.xdf is a real recording"):
        delete_visit(visit)
    real.unlink()
    delete_visit(visit)
    assert [each.name for each in root.iterdir()] == ["rigs"]
