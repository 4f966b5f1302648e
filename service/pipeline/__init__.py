"""The one causal pipeline behind the live service, replay, ``process`` and training."""

from service.pipeline.frame import Frame
from service.pipeline.offline import run_trial
from service.pipeline.pipeline import Pipeline
from service.pipeline.result import Result
from service.pipeline.setup import AnalysisConfig

__all__ = ["AnalysisConfig", "Frame", "Pipeline", "Result", "run_trial"]
