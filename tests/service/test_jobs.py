import multiprocessing
import sys
from contextlib import contextmanager
from functools import partial

import pytest

from realtime_core.errors import InputError
from service.jobs import Job, Worker
from service.live.visit.jobs import Jobs
from tests.service import work
from tests.service.running import process, wait_for

APART = partial(Worker, "Try again.")
WHEREVER = pytest.mark.parametrize("worker", [None, pytest.param(APART, marks=pytest.mark.slow)])


@WHEREVER
def test_a_result_is_handed_over_after_the_setting_and_before_the_job_is_done(worker):
    seen = []

    @contextmanager
    def setting():
        yield
        seen.append("left")

    def keep(result):
        seen.extend([result, job.is_running])

    job = Job("test", work.own_pid, worker=worker, setting=setting(), on_done=keep)
    status = job.run()
    assert (status["state"], status["fraction"], status["error"]) == ("done", 1, None)
    assert seen == ["left", status["result"], True]
    assert (status["result"] == work.own_pid(None)) == (worker is None)


@WHEREVER
@pytest.mark.parametrize(
    ("error", "words"),
    [
        (InputError("Choose a file."), "Choose a file."),
        (KeyError("x"), "crico failed unexpectedly (KeyError: 'x'). Please report this."),
        (OSError("full"), "crico failed unexpectedly (OSError: full). Please report this."),
    ],
)
def test_a_failure_has_the_same_words_wherever_it_happens(worker, error, words):
    status = Job("test", partial(work.fail, error), worker=worker).run()
    assert (status["state"], status["error"], status["result"]) == ("failed", words, None)


@pytest.mark.slow
def test_a_dead_worker_is_reported_with_the_remedy():
    error = Job("test", work.die, worker=APART).run()["error"]
    assert "died" in error and error.endswith("Try again.")


@WHEREVER
def test_a_cancelled_job_ends_with_its_process(worker):
    before = set(multiprocessing.active_children())
    job = Job("test", work.hang if worker else work.report_until_cancelled, worker=worker)
    job.start()
    wait_for(lambda: job.status()["fraction"] == 0.5)
    job.cancel()
    job.wait()
    assert (job.status()["state"], job.status()["error"]) == ("cancelled", None)
    assert set(multiprocessing.active_children()) <= before


@pytest.mark.slow
def test_each_visit_has_one_job_and_a_cancelled_one_reads_as_failed():
    jobs = Jobs()
    assert jobs.status("a") is None
    jobs.submit("a", "training", work.hang, print)
    with pytest.raises(InputError, match=r"Another job \(training\)"):
        jobs.submit("a", "report", work.hang, print)
    assert jobs.status("b")["state"] == "idle"
    jobs.cancel("b")
    wait_for(lambda: not jobs.is_running)
    assert (jobs.status("a")["state"], jobs.status("a")["error"]) == ("failed", "Cancelled.")


@pytest.mark.slow
def test_a_worker_ends_when_its_parent_is_killed():
    code = (
        "from service.jobs import Worker; from tests.service.work import hang; "
        "Worker('').do(hang, lambda fraction, step: print(step, flush=True))"
    )
    with process("-c", code, program=[sys.executable]) as parent:
        assert parent.stdout.readline() == "Working\n"
        parent.kill()
        assert parent.stdout.read() == ""  # the pipe ends once the worker has let go of it too
