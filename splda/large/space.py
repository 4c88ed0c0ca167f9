"""The axes on which a large set's vectors are compared, and the model's evidence there."""

from dataclasses import dataclass

import numpy as np

from splda.base.linalg import project_roughly, row_dots
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing
from splda.plda.scale import axis_weights

# The weakest axes, which together hold this share of what tells speakers apart, are left out.
_LEFT_OUT = 0.01


@dataclass(frozen=True, eq=False)
class Space:
    """On the `axes`, (k, D), a speaker's vectors have covariance I, and the speakers diag(psi).

    Attributes:
        sharpness: how much of the model's log-likelihood ratios is believed.
    """

    steps: Preprocessing
    mean: np.ndarray
    axes: np.ndarray
    psi: np.ndarray
    sharpness: float

    @classmethod
    def of(cls, steps: Preprocessing, model: Plda, sharpness: float) -> "Space":
        held = np.cumsum((model.psi / (1 + model.psi)) ** 2)
        k = np.searchsorted(held, (1 - _LEFT_OUT) * held[-1]) + 1
        return cls(steps, model.mean, model.transform[:k], model.psi[:k], sharpness)

    def points(self, prepared: np.ndarray) -> np.ndarray:
        return project_roughly(prepared, self.mean, self.axes)

    def directions(self, points: np.ndarray) -> np.ndarray:
        """Unit vectors, whose cosines rank pairs much as the model does."""
        weighted = points * np.sqrt(self.psi / (1 + 2 * self.psi)).astype(np.float32)
        weighted /= np.sqrt(row_dots(weighted, weighted))[:, None] + np.float32(1e-30)
        return weighted

    def cosines(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Between pairs of rows, in the speaker space of `speaker_cosines`."""
        weights = (axis_weights(self.psi) / (1 + self.psi)).astype(np.float32)
        return (
            (first * second)
            @ weights
            / np.sqrt((first**2 @ weights) * (second**2 @ weights) + 1e-30)
        )

    def rare_cosine(self, nats: float) -> float:
        """The one that two speakers' centres pass with a probability of about exp(−nats)."""
        variances = axis_weights(self.psi) * self.psi / (1 + self.psi)
        dimensions = (variances.sum() ** 2 + 1e-60) / (variances @ variances + 1e-60)
        return float(np.sqrt(1 - np.exp(-2 * nats / dimensions)))

    def evidence(self, counts: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """ln p of each speaker's vectors, less the terms that no partition changes."""
        distinct, group = np.unique(counts, return_inverse=True)
        pulls = self.pulls(distinct)[group]
        log_dets = np.log1p(np.outer(distinct, self.psi)).sum(axis=1)
        return self.sharpness * (row_dots(sums * pulls, sums) - log_dets[group]) / 2

    def pulls(self, counts: np.ndarray) -> np.ndarray:
        """The variances of a speaker's centre, given so many vectors, (len(counts), k)."""
        return (self.psi / (1 + np.outer(counts, self.psi))).astype(np.float32)
