"""Calibrations: finding a participant's motor units, and keeping them in a file."""

from service.calibration.fitting import calibrate, calibration_from_discharges
from service.calibration.stored import Calibration, load_calibration, save_calibration

__all__ = [
    "Calibration",
    "calibrate",
    "calibration_from_discharges",
    "load_calibration",
    "save_calibration",
]
