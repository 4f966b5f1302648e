import csv
import json
import os
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import soundfile

from drivers.simulator import simulate
from service import __version__
from service.study.manifest import save_visit
from service.study.visit import new_visit
from service.workflows.batch import BatchSettings, run_study, workers
from tests.service.running import wait_for
from tests.service.work import die, own_pid
from tests.service.workflows.reports.reading import Report

SETTINGS = BatchSettings(quick=True)


def tone(path, f0_hz=200):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, 0.3 * np.sin(2 * np.pi * f0_hz * np.arange(8000) / 8000), 8000)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """One subject with a grid, a wire and a broken file, and one with sound alone."""
    folder = tmp_path_factory.mktemp("study")
    (first := folder / "Zoë" / "day 1").mkdir(parents=True)
    light = {"rate_hz": 2048, "audio_rate_hz": 8000, "hold_s": 4.5, "strap": 0}
    simulate("glide", subject=1, **light).save(first / "glide.npz")
    (first / "broken.npz").write_bytes((first / "glide.npz").read_bytes()[:5000])
    tone(folder / "=p2" / "vowel.wav")
    return folder


@pytest.fixture(scope="module")
def results(study, tmp_path_factory):
    output = tmp_path_factory.mktemp("results")
    run_study(study, output, SETTINGS, jobs=1)
    return output


def summary(folder):
    with (folder / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["file"].rpartition("/")[2]: row for row in csv.DictReader(file)}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.slow
def test_every_step_is_done_and_a_bad_file_stops_nothing(results):
    rows = summary(results)
    assert {name: row["status"] for name, row in rows.items()} == {
        "vowel.wav": "ok",
        "glide.npz": "ok",
        "broken.npz": "failed",
    }
    assert "cut off" in rows["broken.npz"]["problem"]
    glide, vowel = rows["glide.npz"], rows["vowel.wav"]
    assert (glide["subject"], glide["session"], glide["simulated"]) == ("Zoë", "day 1", "True")
    assert int(glide["ct_units"]) > 0 and int(glide["wire_units"]) > 0
    assert 0 < float(glide["model_rmse"]) < 1 and float(glide["voiced_ct"]) > 0
    assert (vowel["subject"], vowel["units"], vowel["voiced_ct"]) == ("'=p2", "", "")
    assert float(vowel["median_f0_hz"]) == pytest.approx(200, abs=1)
    for name in ("calibration.npz", "model.onnx", "report.html", "glide_validation.npz"):
        record = json.loads((results / glide["results"] / f"{name}.json").read_text("utf-8"))
        assert (record["crico_version"], record["settings"]["quick"]) == (__version__, True)
        assert "Zoë/day 1/glide.npz" in record["inputs"]


@pytest.mark.slow
def test_it_resumes_with_what_is_missing(study, results, tmp_path, crico):
    shutil.copytree(results, output := tmp_path / "again")
    (output / "Zoë/day_1/glide_processed.npz").unlink()
    (output / "Zoë/day_1/.0123.part.npz").write_text("of a killed run")
    ran = crico("batch", study, "-o", output, "--quick", "--jobs", 1)
    assert ran.status == 1 and "broken.npz" in ran.err
    assert "(2 ok, 1 failed); 1 outputs made, 6 up to date" in ran.out
    assert contents(output) == contents(results)


def test_changed_inputs_are_done_again_and_changed_settings_refused(tmp_path, crico):
    tone(path := tmp_path / "study" / "p1" / "a.wav")
    batch = partial(crico, "batch", tmp_path / "study", "--jobs", 1, "-o", tmp_path / "out")
    assert batch().status == 0
    tone(path, 300)
    assert "2 outputs made" in batch().out
    assert float(summary(tmp_path / "out")["a.wav"]["median_f0_hz"]) == pytest.approx(300, abs=1)
    assert "other settings (quick" in batch("--quick").err
    assert "2 outputs made" in batch("--force").out
    path.write_bytes(b"lost")
    assert batch().status == 1 and not contents(tmp_path / "out" / "p1")
    assert "holds the study itself" in crico("batch", tmp_path / "study", "-o", tmp_path).err
    assert "holds other files" in crico("batch", path.parents[1], "-o", path.parent).err


def test_a_failed_step_leaves_the_others(tmp_path, crico):
    (tmp_path / "study").mkdir()
    simulate("a_high", seconds=1, rate_hz=2048, wires=()).save(tmp_path / "study" / "a.npz")
    ran = crico(
        "batch", tmp_path / "study", "-o", tmp_path / "out", "--jobs", 1, "--calibrate-on", "pae"
    )
    row = summary(tmp_path / "out")["a.npz"]
    assert (ran.status, row["status"], row["units"]) == (1, "partial", "")
    assert "--calibrate-on" in row["problem"] and row["duration_s"] == "1.0"


def test_local_processes_run_apart_and_one_may_die():
    outcomes = dict(workers.run_here([die, own_pid], 2))
    assert "died" in str(outcomes[0]) and "fewer --jobs" in str(outcomes[0])
    assert isinstance(outcomes[1], int) and outcomes[1] != os.getpid()


@pytest.mark.slow
def test_local_processes_give_the_same(study, results, tmp_path):
    shutil.copytree(results, output := tmp_path / "again")
    (output / "Zoë/day_1/glide_processed.npz").unlink()
    assert run_study(study, output, SETTINGS).done == 1
    assert contents(output) == contents(results)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same(study, results, tmp_path):
    from distributed import Client, LocalCluster

    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **quiet) as cluster,
        Client(cluster, set_as_default=False) as client,
        ThreadPoolExecutor(1) as thread,
    ):
        address, output = cluster.scheduler_address, tmp_path / "out"
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--nthreads=1", "--host=127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address=127.0.0.1:0", f"--local-directory={tmp_path}"]
        started = {name: subprocess.Popen([*command, "--name", name]) for name in "ab"}
        try:
            client.wait_for_workers(2, timeout=120)
            running = thread.submit(run_study, study, output, SETTINGS, scheduler=address)
            midway = [output / "Zoë/day_1/calibration.npz.json", output / "p2/1/report.html.json"]
            wait_for(lambda: running.done() or all(path.exists() for path in midway), 240)

            def busy():
                names = {
                    at: each["name"] for at, each in client.scheduler_info()["workers"].items()
                }
                return [names[at] for at, tasks in client.processing().items() if tasks]

            wait_for(lambda: len(busy()) == 1, 60)
            started[busy()[0]].kill()
            assert running.result().reused > 0  # the other worker went on from there
        finally:
            for process in started.values():
                process.kill()
                process.wait()
    assert contents(output) == contents(results)


def test_no_scheduler_gives_one_message(study, tmp_path, crico, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_S", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        ran = crico("batch", study, "-o", tmp_path / "out", "--scheduler", address)
    assert ran.status == 2 and f"No Dask scheduler answers at {address}" in ran.err


def test_a_cluster_whose_workers_are_all_gone_is_given_up(monkeypatch, caplog):
    from distributed import LocalCluster

    monkeypatch.setattr(workers, "WORKERS_S", 1.0)
    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(
        n_workers=1, processes=False, scheduler_kwargs={"dashboard": False}, **quiet
    ) as cluster:
        [worker] = cluster.workers.values()
        worker.state.nthreads = 0  # it never starts a job
        results = workers.run_on_cluster([own_pid], cluster.scheduler_address)
        with ThreadPoolExecutor(1) as thread:
            first = thread.submit(list, results)
            wait_for(lambda: cluster.scheduler.tasks)
            cluster.scale(0)
            [(_, result)] = first.result(60)
    assert "no worker was left" in str(result) and "no workers left" in caplog.text


@pytest.mark.slow
def test_a_consoles_visit_with_two_glides_and_a_report_is_one_visit(tmp_path, crico):
    save_visit(visit := new_visit(tmp_path / "data", "P 01"))
    glides = [visit.folder / f"glide{seed}.npz" for seed in (1, 2)]
    for seed, path in enumerate(glides):
        simulate("glide", seed=seed, grid=False, rate_hz=4096, audio_rate_hz=8000).save(path)
    made = crico("report", *glides, "--wire-seconds", 0, "-o", visit.folder / "report.html")
    (visit.folder / "visit.json").rename(visit.folder / "aside.json")
    assert made.status == crico("batch", visit.root, "-o", tmp_path / "a", "--jobs", 1).status == 0
    for page in (visit.folder / "report.html", *(tmp_path / "a").rglob("report.html")):
        assert len({row["Session"] for row in Report(page).table("wires")}) == 1

    (visit.folder / "aside.json").rename(visit.folder / "visit.json")
    ran = crico("batch", visit.root, "-o", tmp_path / "b", "--jobs", 1)
    assert ran.status == 0 and "2 files in 1 visits (2 ok)" in ran.out
    assert {row["subject"] for row in summary(tmp_path / "b").values()} == {"P 01"}
    listed = (tmp_path / "b" / "skipped.csv").read_text("utf-8-sig")
    assert all(path.name in listed for path in set(visit.folder.iterdir()) - set(glides))
    assert "Skipped (a report's table): " in ran.err
