"""One simulated subject, calibrated and trained once for all tests and all their processes."""

import os
import time
from functools import cached_property
from pathlib import Path

import pytest

SUBJECT = 1


class Subject:
    def __init__(self, folder):
        self.number = SUBJECT
        self.calibration_recording = folder / "calibration_trial.npz"
        self.training_files = [folder / "training.npz"]
        self.unseen_file = folder / "unseen.npz"
        self.calibration_file = folder / "calibration.npz"
        self.model_file = folder / "model.onnx"

    @cached_property
    def calibration(self):
        from service.calibration import load_calibration

        return load_calibration(self.calibration_file)

    @cached_property
    def model(self):
        from models.activation import load_model

        return load_model(self.model_file)

    def build(self):
        from drivers.files import open_recording
        from drivers.simulator import simulate
        from drivers.trials import whole
        from service.analysis.training import train
        from service.calibration import calibrate, save_calibration

        trials = {
            self.calibration_recording: "calibration",
            self.training_files[0]: "mixed",
            self.unseen_file: "glide",
        }
        for seed, (path, task) in enumerate(trials.items()):
            simulate(task, subject=SUBJECT, seed=seed).save(path)
        calibration = calibrate([whole(open_recording(self.calibration_recording))])
        save_calibration(calibration, self.calibration_file)
        training = [whole(open_recording(path)) for path in self.training_files]
        train(training, calibration, self.model_file, quick=True)


@pytest.fixture(scope="session")
def subject(tmp_path_factory):
    """Set CRICO_TEST_SUBJECT to a folder to keep the subject from one run to the next."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    folder = Path(os.environ.get("CRICO_TEST_SUBJECT", shared / "subject"))
    subject, failed = Subject(folder), folder / "failed"
    try:
        folder.mkdir()
    except FileExistsError:
        while not subject.model_file.exists():
            assert not failed.exists(), "building the simulated subject failed in another test"
            time.sleep(0.2)
        return subject
    try:
        subject.build()
    except BaseException:
        failed.touch()
        raise
    return subject
