"""Simulated bipolar neck EMG: six vocal gestures, and the screening tasks."""

from drivers.simulator.bipolar.gestures import GESTURES, OTHER_MOVEMENTS
from drivers.simulator.bipolar.screening import ASYMMETRIC_SITE, SCREENING_TASKS
from drivers.simulator.bipolar.session import (
    BIPOLAR_TASKS,
    BipolarNeck,
    BipolarSimulation,
    simulate_bipolar,
)

__all__ = [
    "ASYMMETRIC_SITE",
    "BIPOLAR_TASKS",
    "GESTURES",
    "OTHER_MOVEMENTS",
    "SCREENING_TASKS",
    "BipolarNeck",
    "BipolarSimulation",
    "simulate_bipolar",
]
