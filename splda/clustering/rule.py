"""The two learnt rules: small neural networks that turn cosines into probabilities.

`local/rules/train.py` makes `rules.npz`. docs/method.md says from what.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

WEIGHTS = Path(__file__).with_name("rules.npz")


@dataclass(frozen=True, eq=False)
class Rule:
    """The mean of a few networks, each with two hidden layers of rectified units.

    Attributes:
        limits: the range of each input in training, (2, inputs). Beyond it, nothing was learnt.
        first, second, last: a matrix for each network, with its biases in its last row.
    """

    limits: np.ndarray
    first: np.ndarray
    second: np.ndarray
    last: np.ndarray

    def log_odds(self, inputs: np.ndarray) -> np.ndarray:
        """(rows, inputs) to (rows, outputs)."""
        units = inputs.clip(*self.limits)
        for layer in self.first, self.second:
            units = np.maximum(affine(units, layer), 0)
        return affine(units, self.last).mean(axis=0)


def affine(units: np.ndarray, layer: np.ndarray) -> np.ndarray:
    return units @ layer[:, :-1] + layer[:, -1:]


@dataclass(frozen=True, eq=False)
class Rules:
    merges: Rule
    members: Rule


@cache
def shipped() -> Rules:
    with np.load(WEIGHTS) as arrays:
        parts = (
            [arrays[f"{name}.{part}"] for part in Rule.__annotations__]
            for name in Rules.__annotations__
        )
        return Rules(*(Rule(*each) for each in parts))


def probability(log_odds: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -log_odds))
