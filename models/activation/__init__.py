"""The network that estimates cricothyroid activation. Fitting is in ``fitting``, kept apart."""

from models.activation.model import ActivationModel, Estimate, Estimator, load_model

__all__ = ["ActivationModel", "Estimate", "Estimator", "load_model"]
