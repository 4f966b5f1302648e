"""A column that is declared, and returned by its stage, appears wherever frames go.

A copy of the source gets those two changes and no other, and is then used from outside.
"""

import json
import re
import shutil
import subprocess
import sys
import uuid

import numpy as np
import pytest
import pyxdf
from playwright.sync_api import expect
from scipy.io import loadmat

from drivers.lsl.library import load_pylsl
from drivers.lsl.outlets import FRAME_OUTLETS
from drivers.recorder.writer import FRAME_COLUMNS
from tests.released.observing import read_rows
from tests.service.running import client_of, port_of, process, wait_for
from tests.service.web.console.pages import NUMBER, go, opened
from tests.service.web.console.reviewing import until_ready
from tests.subject import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

NAME, TITLE, PERIOD_MS = "period_ms", "Glottal period", 5.0
CHANGES = {
    "realtime_core/columns.py": (
        ')\n"""New ones go at the end',
        f'FrameColumn("{NAME}", "audio", "ms", "{TITLE}", 1, "one cycle of the voice"),\n',
    ),
    "service/pipeline/stages/measure/voice.py": (
        '"f0_hz": f0_hz, ',
        f'"{NAME}": 1000 / f0_hz, ',
    ),
}


@pytest.fixture(scope="module")
def changed(tmp_path_factory):
    """The changed source's folder, with a recording of a voice at 200 Hz."""
    folder = tmp_path_factory.mktemp("changed")
    for package in ("crico", "drivers", "models", "realtime_core", "service"):
        shutil.copytree(ROOT / package, folder / package)
    shutil.copy(ROOT / "pyproject.toml", folder)
    for name, (before, added) in CHANGES.items():
        text = (folder / name).read_text("utf-8")
        assert text.count(before) == 1
        (folder / name).write_text(text.replace(before, added + before), "utf-8")
    time_s = np.arange(3 * 8000) / 8000
    voice = sum(np.sin(2 * np.pi * 200 * k * time_s) / k for k in (1, 2, 3)) / 10
    np.savez(folder / "voice.npz", audio=voice, audio_fs=8000)
    return folder


def python(folder, *arguments):
    return subprocess.check_output([sys.executable, *arguments], cwd=folder, text=True)


def address_of(service):
    return next(url[0] for line in service.stdout if (url := re.search(r"http://\S+\d", line)))


def is_the_period(values):
    return np.nanmedian(np.array(values, float)) == pytest.approx(PERIOD_MS, rel=0.01)


def test_it_is_in_results_exports_tables_and_reports(changed):
    for command in (
        "process voice.npz -o result.npz",
        "export result.npz -o frames.csv",
        "export result.npz -o frames.mat",
        "summarize voice.npz -o trials.csv",
        "report voice.npz -o report.html",
    ):
        python(changed, "-m", "service", *command.split())
    assert is_the_period(np.load(changed / "result.npz")[NAME])
    assert is_the_period(loadmat(changed / "frames.mat", simplify_cells=True)["frames"][NAME])
    for table, heading in (("frames", NAME), ("report_frames", NAME), ("trials", f"{NAME}_mean")):
        rows = read_rows(changed / f"{table}.csv")
        assert is_the_period([row[heading] or "nan" for row in rows]), table


def test_it_is_in_the_library_and_its_plot(changed):
    script = (
        "import matplotlib, crico; matplotlib.use('agg'); result = crico.process('voice.npz')\n"
        f"print(result.{NAME}[40], result.plot().axes[-1].get_ylabel(), sep='|')"
    )
    value, label = python(changed, "-c", script).strip().split("|")
    assert is_the_period([value]) and label == f"{TITLE} (ms)"


def test_it_is_in_messages_lsl_the_recording_and_the_monitor(changed, browser):
    sender = f"test-{uuid.uuid4().hex}"
    rig = f'[amplifier]\ndevice = "simulator"\n[lsl]\nname = "{sender}"\n'
    (changed / "rig.toml").write_text(rig)
    with (
        process("serve", "rig.toml", "--record", "data", "--port", 0, cwd=changed) as service,
        client_of(port_of(service)) as client,
    ):
        with client.socket(max_queue=None) as socket:
            frame = wait_for(lambda: (each := json.loads(socket.recv(90))).get(NAME) and each)
        assert frame[NAME] == pytest.approx(1000 / frame["f0_hz"], rel=1e-4)
        assert NAME in client.get("/api/monitor/history").json()["frames"][-1]
        schemas = client.get("/openapi.json").json()["components"]["schemas"]
        assert NAME in schemas["FrameMessage"]["required"]

        pylsl = load_pylsl()
        for role, labels in (FRAME_OUTLETS | {"measures": ("time_s", "seq", NAME)}).items():
            [info] = pylsl.resolve_byprop("source_id", f"{sender}/{role}", 1, 90)
            assert tuple(pylsl.StreamInlet(info).info(90).get_channel_labels()) == labels

        with opened(browser, client.base_url) as page:
            go(page, "monitor")
            expect(page.locator(f"#strip-{NAME}")).to_contain_text(TITLE)
            expect(page.locator(f"#now-{NAME}")).to_have_text(NUMBER)
        name = client.post("/api/recording/stop").json()["file"]
    [frames], _ = pyxdf.load_xdf(changed / "data" / name, select_streams=[{"name": "frames"}])
    channels = frames["info"]["desc"][0]["channels"][0]["channel"]
    assert [each["label"][0] for each in channels] == [*FRAME_COLUMNS, NAME]
    assert np.nanmax(frames["time_series"][:, -1]) > 0


def test_it_is_in_the_review(changed, browser):
    command = ("review", "voice.npz", "--port", 0, "--no-browser")
    script = changed / "texts.js"
    script.write_text(
        "const { prototype } = CanvasRenderingContext2D, { fillText } = prototype;"
        "window.texts = new Set();"
        "prototype.fillText = function (...given) {"
        "  texts.add(given[0]); fillText.apply(this, given); };"
    )
    with (
        process(*command, cwd=changed) as service,
        opened(browser, address_of(service), script=script) as page,
    ):
        until_ready(page)
        wait_for(lambda: page.wait_for_timeout(200) or page.evaluate(f"texts.has('{TITLE}')"))
