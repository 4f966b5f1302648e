import os
import uuid
from dataclasses import dataclass
from pathlib import Path

# Set before NumPy or liblsl load, and inherited by every process that a test starts.
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_api.cfg").resolve(strict=True))
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
if hasattr(os, "nice"):
    os.nice(19)  # a service's jobs lower their priority, and would starve beside the other tests

import pytest
from hypothesis import HealthCheck, settings

from service.cli import main
from service.web.schema import DescribedApp
from tests.service.web.fitting import Checked

pytest_plugins = ["tests.installed", "tests.subject"]

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

DATA = Path(os.environ.get("CRICO_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which is not part of the repository."""
    if not DATA.is_dir():
        reason = f"the real recordings are not in {DATA}; set CRICO_DATA to their folder"
        (pytest.fail if os.environ.get("CRICO_REQUIRE_ALL") else pytest.skip)(reason)
    return DATA


@pytest.fixture(autouse=True)
def fallback(tmp_path_factory, monkeypatch):
    """Where a recording goes when its folder fails, in place of the user's home."""
    folder = tmp_path_factory.getbasetemp() / "fallback" / uuid.uuid4().hex
    monkeypatch.setenv("CRICO_FALLBACK", str(folder))
    return folder


@dataclass
class Ran:
    status: int
    out: str
    err: str


@pytest.fixture
def crico(capsys, request):
    """Run a command in this process: ``crico("inspect", path).out``.

    In a test marked ``installed`` it runs from the installed wheel, except in the quick tier.
    """
    if request.node.get_closest_marker("installed") and not request.config.option.quick:
        run_installed = request.getfixturevalue("run_installed")
        return lambda *arguments: Ran(*run_installed([str(each) for each in arguments]))

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Ran(ended.value.code or 0, *capsys.readouterr())

    return run


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Leave out the slow tests.")


SLOW_FIXTURES = {"subject", "browser", "wheel", "scripts"}


def is_slow(item):
    return item.get_closest_marker("slow") or SLOW_FIXTURES & set(item.fixturenames)


LIVE_IN_A_BROWSER = (
    "test_browser.py",
    "test_journey.py",
    "test_layout.py",
    "test_every_control.py",
    "test_next_participant.py",
    "test_feedback_pages.py",
)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    """Deal out whole files, and those that watch a live service in a browser to one worker.

    Three of those at once on two cores leave their services a minute behind their signals.
    """
    from xdist.scheduler import LoadFileScheduling

    class OneLiveBrowser(LoadFileScheduling):
        def _split_scope(self, nodeid):
            file = super()._split_scope(nodeid)
            return "live in a browser" if Path(file).name in LIVE_IN_A_BROWSER else file

    return OneLiveBrowser(config, log) if config.getvalue("dist") == "loadfile" else None


def pytest_collection_modifyitems(config, items):
    """The longest files first, so that parallel workers finish together."""
    if config.option.quick:
        config.hook.pytest_deselected(items=list(filter(is_slow, items)))
        items[:] = [item for item in items if not is_slow(item)]
    longest = (
        *LIVE_IN_A_BROWSER,
        "test_review.py",
        "test_review_sweep.py",
        "test_review_mistakes.py",
        "test_shipping.py",
        "test_docs.py",
        "test_batch.py",
    )
    items.sort(key=lambda item: item.path.name not in longest)


@pytest.fixture(scope="session", autouse=True)
def misfits():
    """How the messages of the services in this process have differed from their types."""
    found = []
    build = DescribedApp.build_middleware_stack
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            DescribedApp, "build_middleware_stack", lambda app: Checked(build(app), found)
        )
        yield found


@pytest.fixture(autouse=True)
def messages_fit_their_types(misfits):
    yield
    found, misfits[:] = list(dict.fromkeys(misfits)), []
    assert not found, "\n".join(found)
