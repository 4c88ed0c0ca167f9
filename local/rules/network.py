"""Fit a `Rule` to weighted examples, by Adam on the cross-entropy."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from splda.clustering.rule import Rule, affine, probability

# Away from their examples, networks that began alike can differ widely. Their mean is steadier.
_NETWORKS, _HIDDEN = 4, (48, 24)
_BATCH, _RATE, _DECAY = 512, 3e-3, 0.03


@dataclass(frozen=True, eq=False)
class Examples:
    """`inputs` are (rows, inputs). The probabilities `wanted` and `weights` are (rows, outputs)."""

    inputs: np.ndarray
    wanted: np.ndarray
    weights: np.ndarray

    @classmethod
    def join(cls, parts: list["Examples"]) -> "Examples":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.vstack(column).astype(np.float32) for column in columns))


def fit(examples: Examples, steps: int, rng: np.random.Generator) -> Rule:
    limits = np.quantile(examples.inputs[::7], [0.0005, 0.9995], axis=0).astype(np.float32)
    inputs = examples.inputs.clip(*limits)
    mean, spread = inputs.mean(axis=0), inputs.std(axis=0) + np.float32(1e-6)
    inputs, weights = (inputs - mean) / spread, examples.weights / examples.weights.mean()
    widths = pairwise([len(mean), *_HIDDEN, weights.shape[1]])
    layers = [rng.standard_normal((_NETWORKS, a + 1, b), np.float32) / a**0.5 for a, b in widths]
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    for step in range(1, steps + 1):
        rows = rng.integers(len(inputs), size=(_NETWORKS, _BATCH))
        slopes = _slopes(layers, inputs[rows], examples.wanted[rows], weights[rows])
        rate = _RATE * min(step / 200, 1) * (1 - step / steps)
        for layer, slope, average, square in zip(layers, slopes, means, squares, strict=True):
            average += 0.1 * (slope - average)
            square += 0.01 * (slope**2 - square)
            layer -= rate * (average / (np.sqrt(square) + 1e-8) + _DECAY * layer)
    layers[0][:, :-1] /= spread[:, None]
    layers[0][:, -1] -= mean @ layers[0][:, :-1]
    return Rule(limits, *layers)


def _slopes(
    layers: list[np.ndarray], inputs: np.ndarray, wanted: np.ndarray, weights: np.ndarray
) -> list[np.ndarray]:
    """The gradient of the loss, by back-propagation."""
    units = [inputs]
    for layer in layers[:-1]:
        units.append(np.maximum(affine(units[-1], layer), 0))
    errors = weights * (probability(affine(units[-1], layers[-1])) - wanted) / _BATCH
    slopes = []
    for layer, below in zip(layers[::-1], units[::-1], strict=True):
        slopes.append(np.hstack([below.swapaxes(1, 2) @ errors, errors.sum(axis=1, keepdims=True)]))
        if below is not inputs:
            errors = errors @ layer[:, :-1].swapaxes(1, 2) * (below > 0)
    return slopes[::-1]
