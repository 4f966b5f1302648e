"""A calibration's motor units: their quality, their templates on the grid, and where they lie."""

from collections.abc import Sequence
from typing import Any

from realtime_core.unit_table import MUSCLE_TITLES
from service.figures.units import (
    LOCATIONS_CAPTION,
    LOCATIONS_HEIGHT_IN,
    TemplateSheet,
    draw_locations,
    located_units,
)
from service.workflows.calibration import Calibration
from service.workflows.reports.analysed import Analysed
from service.workflows.reports.page import Page

_COLUMNS = {
    "id": "Unit",
    "described_muscle": "Muscle",
    "confidence": "Confidence",
    "grid": "Grid",
    "expected_accuracy": "Expected accuracy",
    "rate_hz": "Rate (1/s)",
    "cov": "Interval CoV",
    "sil": "SIL",
    "pnr_db": "PNR (dB)",
    "di": "DI",
    "amplitude_uv": "Amplitude (µV)",
    "x_mm": "x (mm)",
    "y_mm": "y (mm)",
    "spread_mm": "Depth index",
    "direction_deg": "Direction (°)",
}


def add_units(page: Page, analysed: Sequence[Analysed]) -> None:
    calibrations = {
        (each.calibration.scale_id, *each.calibration.unit_dropped): (each.calibration, each)
        for each in reversed(analysed)
        if each.calibration and each.calibration.unit_ids
    }
    if not calibrations:
        return
    page.section("Surface motor units")
    ordered = sorted(calibrations.values(), key=lambda pair: analysed.index(pair[1]))
    for number, (calibration, first) in enumerate(ordered, 1):
        units = calibration.units()
        if len(ordered) > 1:
            page.heading(f"The calibration of {first.name}")
        kept = [unit | {"described_muscle": _muscle(unit)} for unit in units if not unit["dropped"]]
        n_ct = calibration.unit_table.without_dropped().count("ct")
        page.facts(
            {
                "Cricothyroid units": n_ct,
                "Other units": len(kept) - n_ct,
                "Dropped or merged units": ", ".join(str(u["id"]) for u in units if u["dropped"])
                or "none",
                "Evidence for the muscles": calibration.muscles.get("evidence"),
                "Confidence": calibration.muscles.get("confidence"),
                "Preset": calibration.preset,
            }
        )
        page.notes([*calibration.notices, *calibration.muscles.get("notices", ())])
        if first.drawn:
            _templates(page, calibration, units)
            _locations(page, calibration, kept)
        page.table(
            "units" if number == 1 else f"units_{number}",
            "The units as they were at calibration. Expected accuracy: the agreement with the "
            "true discharges that such a unit has in simulations, 0 to 1. SIL (silhouette) and PNR "
            "(pulse-to-noise ratio) are measured after the other units are subtracted, so they "
            "read higher than other programs'. DI: decomposability index; x and y: the template's "
            "centre of gravity.",
            list(_COLUMNS.values()),
            ([unit.get(key) for key in _COLUMNS] for unit in kept),
        )


def _muscle(unit: dict[str, Any]) -> str:
    words = {"assumed": "assumed", "overruled": "set by user", "dropped": "dropped"}
    remarks = [text for key, text in words.items() if unit[key]]
    return ", ".join([MUSCLE_TITLES[unit["muscle"]], *remarks])


def _templates(page: Page, calibration: Calibration, units: Sequence[dict[str, Any]]) -> None:
    sheet = TemplateSheet(calibration.decomposition, calibration.positions_mm, units)
    with page.figure(sheet.caption, sheet.height_in) as figure:
        sheet.draw(figure.subplots())


def _locations(page: Page, calibration: Calibration, units: Sequence[dict[str, Any]]) -> None:
    if (located := located_units(units)) and calibration.positions_mm is not None:
        with page.figure(LOCATIONS_CAPTION, LOCATIONS_HEIGHT_IN) as figure:
            draw_locations(figure, calibration.positions_mm, located)
