"""A simulated neck with ground truth: surface grid, intramuscular wires and voice."""

from drivers.simulator.body.tasks import TASKS
from drivers.simulator.neck import Neck
from drivers.simulator.simulation import Simulation, simulate
from drivers.simulator.source import SimulatorSource, bipolar_task
from drivers.simulator.truth import Truth

__all__ = ["TASKS", "Neck", "Simulation", "SimulatorSource", "Truth", "bipolar_task", "simulate"]
