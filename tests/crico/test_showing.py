"""Plots, progress bars, and the message about a module that shadows one of ours."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import crico
from tests.crico.conftest import RELEASED
from tests.subject import ROOT


def labels_of(figure):
    figure.draw_without_rendering()
    return [axes.get_ylabel() for axes in figure.axes]


def test_the_raster_holds_every_discharge_under_its_units_id(units):
    result = crico.process(RELEASED / "recording.npz", units, RELEASED / "model.onnx")
    figure = result.plot()
    assert labels_of(figure) == ["Motor unit", "CT activation", "CST", "f0 (Hz)", "SPL (dB)"]
    assert "(simulated)" in figure.get_suptitle()
    raster = figure.axes[0]
    rows = zip(raster.get_yticklabels(), raster.lines, strict=True)
    drawn = {int(label.get_text()): row.get_xdata()[::3].tolist() for label, row in rows}
    assert drawn == {unit: times.tolist() for unit, times in result.discharge_times_s.items()}


def test_only_what_is_present_is_drawn(second):
    voice = crico.from_arrays(audio=second["audio"], audio_rate_hz=8000, participant="$x^$")
    assert labels_of(crico.process(voice).plot()) == ["f0 (Hz)", "SPL (dB)"]
    assert labels_of(voice.plot()) == ["Sound (Pa)"]
    wire = crico.from_arrays(iemg=second["iemg"], rate_hz=2048)
    assert labels_of(crico.process(wire).plot()) == ["Wire (µV)"]
    grid = crico.from_arrays(np.where(np.arange(16) == 3, np.nan, second["emg"]), 2048)
    assert len(grid.plot().axes[0].lines) == 16
    with pytest.warns(crico.Notice, match="With no `calibration`"):
        assert labels_of(crico.process(grid).plot()) == [""]


def test_a_calibration_shows_each_unit_and_the_map(units):
    templates, _, plan = units.plot().axes
    assert {int(text.get_text().split(":")[0]) for text in templates.texts} == {*units.unit_ids}
    assert len(plan.collections) == 1 + len(units.unit_ids)


def test_a_notebook_gets_one_bar_that_goes_when_the_work_ends(monkeypatch, units):
    shown = []

    def display(content, **options):
        shown.append(content["text/html"])
        return SimpleNamespace(update=display)

    notebook = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=object()))
    monkeypatch.setitem(sys.modules, "IPython", notebook)
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    crico.process(RELEASED / "recording.npz", units)
    assert "<progress" in shown[1] and "Processing" in shown[1] and shown[-1] == ""
    shown.clear()
    steps = []
    crico.process(RELEASED / "recording.npz", units, progress=False)
    crico.process(RELEASED / "recording.npz", units, progress=lambda *step: steps.append(step))
    assert (shown, steps) == ([], [(0.0, "Processing")])


@pytest.mark.parametrize(
    ("own", "before"),
    [("models.py", ""), ("drivers.py", "import drivers; "), ("service/__init__.py", "")],
)
def test_a_users_module_that_shadows_ours_is_named(tmp_path, own, before):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("" if before else "raise SystemExit('it was run')")
    code = f"import sys; sys.path.append({str(ROOT)!r}); {before}import crico"
    ran = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    last = ran.stderr.splitlines()[-1]
    assert last.startswith("ImportError") and "Rename" in last
    assert f"{tmp_path.resolve() / own.partition('/')[0]} shadows" in last
