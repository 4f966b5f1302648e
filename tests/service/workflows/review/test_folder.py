"""A review writes and serves only within its own folder, and only while its recording is there."""

import shutil

import pytest

from drivers.export import write_bids
from drivers.trials import whole
from realtime_core.errors import InputError
from service.workflows.review.editing import trial_edit
from service.workflows.review.outputs import write_output
from tests.service.workflows.review.conftest import busiest, reviewing, trains_of


def content_of(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def link(path, target):
    try:
        path.symlink_to(target, target.is_dir())
    except OSError:
        pytest.skip("this account cannot make links")


@pytest.fixture
def outside(tmp_path):
    (folder := tmp_path / "outside").mkdir()
    (folder / "private.txt").write_text("private")
    return folder


def test_exports_do_not_follow_a_link_out_of_the_folder(review, outside):
    before = content_of(outside)
    link(exports := review.folder / "exports", outside)
    for attempt in (
        lambda: review.files.exported("private.txt"),
        lambda: write_output(review, "wav"),
    ):
        with pytest.raises(InputError, match="Remove the link"):
            attempt()
    exports.unlink()
    [written] = write_output(review, "wav").paths
    assert review.files.exported(written.name) == written
    link(exports / "a.txt", outside / "private.txt")
    link(exports / "b", outside)
    for name in ("a.txt", "b/private.txt", "../../glide.npz"):
        with pytest.raises(InputError, match="not an export"):
            review.files.exported(name)
    assert content_of(outside) == before


def test_a_review_folder_that_is_a_link_is_only_read(review, outside):
    unit, path = busiest(review)[0], review.recording.path
    review.edit("delete", unit, trains_of(review)[unit][:1])
    [earlier] = write_output(review, "wav").paths
    link(review.folder, review.folder.rename(outside / "kept"))
    before, again = content_of(outside), reviewing(path)
    assert trains_of(again) == trains_of(review) and "is a link" in again.notices[0]
    for attempt in (
        lambda: review.files.exported(earlier.name),
        lambda: write_output(review, "wav"),
        lambda: again.edit("dropped", unit),
        again.undo,
    ):
        with pytest.raises(InputError, match="is a link"):
            attempt()
    assert not again.files.exported(earlier.name).exists()
    assert write_output(again, "wav").paths[0].is_file() and content_of(outside) == before


def test_the_folders_of_a_recording_that_has_gone_are_not_made_again(review, tmp_path):
    unit, study, moved = busiest(review)[0], tmp_path / "study", tmp_path / "moved"
    review.edit("delete", unit, trains_of(review)[unit][:1])

    def move(*_):
        if study.exists():
            shutil.move(study, moved)

    for attempt in (
        lambda: move() or review.edit("dropped", unit),
        lambda: move() or review.append(trial_edit(review.recording, 1, rejected=True)),
        lambda: move() or review.undo(),
        lambda: move() or review.refresh(),
        lambda: move() or write_output(review, "wav"),
        lambda: review.refit(move),
        lambda: review.update_frames(move),
        *(
            lambda k=kind: write_output(review, k, 0, 1, move)
            for kind in ("csv", "bids", "calibration")
        ),
    ):
        with pytest.raises(InputError, match="open it again where it is now"):
            attempt()
        assert not study.exists()
        moved.rename(study)


def test_a_cancelled_bids_export_leaves_no_folders(review, tmp_path):
    def cancel(*_):
        assert (tmp_path / "out" / "bids" / "sub-a").is_dir()
        raise KeyboardInterrupt

    (tmp_path / "out").mkdir()
    names = {"subject": "a", "session": "b", "task": "c", "version": "1"}
    with pytest.raises(KeyboardInterrupt):
        write_bids(tmp_path / "out" / "bids", whole(review.recording), **names, progress=cancel)
    assert content_of(tmp_path / "out") == {} and (tmp_path / "out").is_dir()
