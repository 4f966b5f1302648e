"""One simulated subject for all tests and their processes, made by the walkthrough's commands."""

import os
import re
import shlex
from contextlib import chdir
from functools import cached_property
from pathlib import Path

import pytest

from service.cli import main
from tests.sharing import shared_folder

ROOT = Path(__file__).resolve().parents[1]


def commands_in(text):
    """The arguments of each ``crico`` line in a page's shell examples."""
    blocks = re.findall(r"^```sh\n(.*?)^```", text, re.S | re.M)
    lines = (shlex.split(line, comments=True) for block in blocks for line in block.splitlines())
    return [words[1:] for words in lines if words[:1] == ["crico"]]


WALKTHROUGH = commands_in(
    (ROOT / "docs" / "first-recording.md").read_text("utf-8").partition("## From files")[2]
)


class Subject:
    def __init__(self, folder):
        self.folder, self.number = folder, 1
        self.calibration_recording = folder / "trial.npz"
        self.training_files = [folder / "training.npz"]
        self.unseen_file = folder / "glide.npz"
        self.calibration_file = folder / "units.npz"
        self.model_file = folder / "model.onnx"

    @cached_property
    def calibration(self):
        from service.workflows.calibration import load_calibration

        return load_calibration(self.calibration_file)

    @cached_property
    def model(self):
        from models.activation import load_model

        return load_model(self.model_file)


def _build(folder):
    with chdir(folder):
        for arguments in WALKTHROUGH:
            with pytest.raises(SystemExit) as ended:
                main(arguments)
            assert not ended.value.code, arguments


@pytest.fixture(scope="session")
def subject(tmp_path_factory):
    """Set CRICO_TEST_SUBJECT to a folder to keep the subject from one run to the next."""
    kept = os.environ.get("CRICO_TEST_SUBJECT")
    return Subject(shared_folder(tmp_path_factory, "subject", _build, kept))
