"""Scales for the wires' envelopes, checks of their muscles, and agreement across sessions."""

from models.normalization.fitting import (
    METHODS,
    PUBLISHED_TARGETS,
    TargetNotReached,
    Targets,
    fit_normalization,
)
from models.normalization.identity import check_wires, raw_correlation
from models.normalization.plots import ActivationPlot, activation_plots
from models.normalization.reliability import icc, session_agreement
from models.normalization.session import Session
from models.normalization.stored import Normalization, load_normalization

__all__ = [
    "METHODS",
    "PUBLISHED_TARGETS",
    "ActivationPlot",
    "Normalization",
    "Session",
    "TargetNotReached",
    "Targets",
    "activation_plots",
    "check_wires",
    "fit_normalization",
    "icc",
    "load_normalization",
    "raw_correlation",
    "session_agreement",
]
