"""Fitting one multilayer perceptron, and writing it as ONNX with its scaling inside."""

import json
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from models.activation.features import SIGNALS, VOICE, columns
from models.activation.model import CARD_KEY, INPUT
from realtime_core.arrays import Floats, Ints

if TYPE_CHECKING:  # slow to import, and bad input should be refused at once
    from sklearn.neural_network import MLPRegressor

LAYERS = (32, 32, 16)

_BATCH = 256
_STAGES = ((0.006, 0.55), (0.002, 0.3), (0.0004, 0.15))  # learning rate, share of the steps
_MOST_EPOCHS = 60
_WEIGHT_DECAY = 0.1
_LIMIT_SD = 1.0  # inputs are held within this of the training range
_OPSET, _IR_VERSION = 13, 8  # old enough for every onnxruntime that we support


@dataclass(frozen=True, eq=False)
class Network:
    """Inputs are limited and z-scored; an absent one is 0, and raises its signal's flag."""

    inputs: tuple[str, ...]
    mean: Floats
    spread: Floats
    low: Floats
    high: Floats
    flagged: Ints
    target_mean: float
    target_spread: float
    regressor: "MLPRegressor"

    def scaled(self, features: Floats) -> Floats:
        """Return the first layer's input: clipped z-scores, then flags for absent features."""
        inputs = features[:, columns(self.inputs)]
        scores = (np.clip(inputs, self.low, self.high) - self.mean) / self.spread
        flags = np.isnan(inputs[:, self.flagged])
        return np.hstack([np.nan_to_num(scores), flags], dtype=np.float32)

    def predict(self, features: Floats) -> Floats:
        scores = self.regressor.predict(self.scaled(features))
        return np.maximum(scores * self.target_spread + self.target_mean, 0)

    def to_onnx(self, card: Mapping[str, Any]) -> bytes:
        """Serialize the network as an ONNX graph from (frames, inputs) to (frames, 1).

        An absent input is NaN.
        """
        from onnx import TensorProto, helper, numpy_helper

        constants: dict[str, Any] = {
            name: getattr(self, name)
            for name in ("mean", "spread", "low", "high", "target_mean", "target_spread")
        }
        constants["zero"] = 0.0
        node = helper.make_node
        nodes = [
            node("IsNaN", [INPUT], ["absent"]),
            node("Max", [INPUT, "low"], ["raised"]),
            node("Min", ["raised", "high"], ["limited"]),
            node("Sub", ["limited", "mean"], ["centred"]),
            node("Div", ["centred", "spread"], ["scores"]),
            node("Where", ["absent", "zero", "scores"], ["filled"]),
            node("Cast", ["absent"], ["absent_number"], to=TensorProto.FLOAT),
            node("Gather", ["absent_number", "flagged"], ["flags"], axis=1),
            node("Concat", ["filled", "flags"], ["layer0"], axis=1),
        ]
        layers = zip(self.regressor.coefs_, self.regressor.intercepts_, strict=True)
        for k, (weights, biases) in enumerate(layers):
            # Weight decay leaves dead units with subnormal weights, which are very slow to use.
            constants[f"weights{k}"] = np.where(np.abs(weights) < 1e-12, 0, weights)
            constants[f"biases{k}"] = biases
            nodes.append(node("Gemm", [f"layer{k}", f"weights{k}", f"biases{k}"], [f"sum{k}"]))
            if k < len(LAYERS):
                nodes.append(node("Relu", [f"sum{k}"], [f"layer{k + 1}"]))
        nodes += [
            node("Mul", [f"sum{len(LAYERS)}", "target_spread"], ["deviation"]),
            node("Add", ["deviation", "target_mean"], ["estimate"]),
            node("Relu", ["estimate"], ["ct"]),
        ]
        tensors = {name: np.asarray(value, np.float32) for name, value in constants.items()}
        graph = helper.make_graph(
            nodes,
            "cricothyroid activation",
            [helper.make_tensor_value_info(INPUT, TensorProto.FLOAT, ["frames", len(self.inputs)])],
            [helper.make_tensor_value_info("ct", TensorProto.FLOAT, ["frames", 1])],
            [
                *(numpy_helper.from_array(value, name) for name, value in tensors.items()),
                numpy_helper.from_array(self.flagged.astype(np.int64), "flagged"),
            ],
        )
        model = helper.make_model(
            graph,
            producer_name="crico",
            ir_version=_IR_VERSION,
            opset_imports=[helper.make_opsetid("", _OPSET)],
        )
        helper.set_model_props(model, {CARD_KEY: json.dumps(card, allow_nan=False)})
        return model.SerializeToString()


def fit_network(
    features: Floats, target: Floats, inputs: tuple[str, ...], *, steps: int | None
) -> Network:
    """Train for about ``steps`` batches at a falling rate, or as published if that is None."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor

    values = np.ma.masked_invalid(features[:, columns(inputs)])
    spread = np.maximum(values.std(axis=0).filled(1), 1e-3)
    absent = np.ma.getmaskarray(values).any(axis=0)
    network = Network(
        inputs=inputs,
        mean=values.mean(axis=0).filled(0),
        spread=spread,
        low=values.min(axis=0).filled(0) - _LIMIT_SD * spread,
        high=values.max(axis=0).filled(0) + _LIMIT_SD * spread,
        flagged=np.flatnonzero(absent & np.isin(inputs, (*VOICE, *SIGNALS))),
        target_mean=float(target.mean()),
        target_spread=max(float(target.std()), 1e-6),
        regressor=MLPRegressor(hidden_layer_sizes=LAYERS, random_state=0),
    )
    regressor, scaled = network.regressor, network.scaled(features)
    scores = ((target - network.target_mean) / network.target_spread).astype(np.float32)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "Got `batch_size`")
        # scikit-learn would turn Ctrl+C into a warning, and hand back a half-trained network.
        warnings.filterwarnings("error", "Training interrupted")
        try:
            if steps is None:
                regressor.set_params(
                    batch_size=128, max_iter=60, early_stopping=True, validation_fraction=15 / 85
                ).fit(scaled, scores)
            else:
                _anneal(regressor, scaled, scores, steps, np.random.default_rng(0))
        except UserWarning as warning:
            raise KeyboardInterrupt from warning
    return network


def _anneal(
    regressor: "MLPRegressor", scaled: Floats, scores: Floats, steps: int, rng: np.random.Generator
) -> None:
    n_rows = len(scores)
    steps = min(steps, max(_MOST_EPOCHS * n_rows // _BATCH, 300))
    regressor.set_params(
        batch_size=_BATCH, alpha=_WEIGHT_DECAY, max_iter=1, shuffle=False, warm_start=True
    )
    for rate, share in _STAGES:
        wanted = math.ceil(share * steps) * _BATCH
        rows = np.concatenate([rng.permutation(n_rows) for _ in range(wanted // n_rows + 1)])[
            :wanted
        ]
        regressor.set_params(learning_rate_init=rate).fit(scaled[rows], scores[rows])
