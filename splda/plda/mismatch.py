"""Tell without labels that vectors are broken, or do not belong with a model or with other vectors.

A new domain is no mismatch: it moves the mean and changes the covariance, but leaves a trace of
both. docs/checks.md says how the limits here do on real sets.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from splda.base.linalg import blocks, matrix_power, mean_variance, rescale_rows, row_dots
from splda.plda.model import Plda, total_covariance
from splda.plda.preprocessing import Preprocessing

_SAMPLE = 2000
# In fewer dimensions, a sound vector may have any length, and any set may lie along the mean.
_LEAST_DIM = 8
# A likeness above this many standard deviations of chance shows one extractor.
_AKIN_MEANS, _AKIN_SHAPES = 2.0, 3.0

# A service checks each call's vector against one model.
covariance_of = lru_cache(maxsize=2)(total_covariance)


def broken(vectors: np.ndarray) -> np.ndarray:
    """Which vectors are zero, or far longer or shorter than most, (N,). Never all of them.

    Real sets hold the odd vector of 17 times the usual length, which does no harm. So one that is
    off by a factor of 4 to 50 counts only if such vectors together outweigh a twentieth of the set.
    """
    parts = (vectors[rows] for rows in blocks(*vectors.shape))
    squares = np.hstack([row_dots(part, part) for part in parts] or [np.empty(0)])
    if not len(squares) or squares.max() / 4**2 <= squares.min():
        return np.zeros(len(squares), bool)
    is_zero = squares == 0
    logs = np.log(np.maximum(squares, 1e-300, dtype=np.float64)) / 2
    logs -= np.median(logs[~is_zero])
    limit = max(np.log(4), 10 * np.median(np.abs(logs[~is_zero])))
    factors = np.exp(np.abs(logs).clip(max=50))
    is_odd = (np.abs(logs) > limit) | is_zero
    if vectors.shape[1] < _LEAST_DIM:
        is_odd &= logs > 0
    return is_odd & ((factors > 50) | (factors[is_odd].sum() > len(vectors) / 20))


def sample_of(vectors: np.ndarray) -> np.ndarray:
    """Enough of the sound vectors to judge them all by."""
    sample = vectors[:: len(vectors) // _SAMPLE + 1].astype(np.float64)
    return sample[~broken(sample)]


@dataclass(frozen=True, eq=False)
class Domain:
    """What is known of some vectors, to compare others with.

    Attributes:
        mean: (d,), and zero where it is not known.
        covariance: that of the vectors after `matrix`, at any scale, (D, D).
        matrix: (D, d).
        is_raw: false where the user may have whitened the vectors, in a way that we cannot undo.
    """

    mean: np.ndarray
    covariance: np.ndarray
    matrix: np.ndarray
    is_raw: bool = True

    @classmethod
    def of_vectors(cls, vectors: np.ndarray) -> "Domain":
        mean = (sample := sample_of(vectors)).mean(axis=0)
        points = rescale_rows(sample - mean)
        # A few vectors say more of their speakers than of their extractor.
        covariance = points.T @ points if len(points) >= 50 else np.eye(len(mean))
        return cls(mean if len(points) >= 50 else 0 * mean, covariance, np.eye(len(mean)))

    @classmethod
    def of_model(cls, model: Plda, steps: Preprocessing, dim: int) -> "Domain":
        """`dim` is that of the raw vectors, which a model with no mean does not know."""
        mean = steps.mean if len(steps.mean) else np.zeros(dim)
        matrix = steps.transform[:, :dim].astype(np.float64)
        return cls(mean, covariance_of(model), matrix, not steps.is_none)

    def offset(self, sample: np.ndarray) -> tuple[float, float]:
        """The mean direction from our mean to the vectors: its parts along that mean and across."""
        direction = rescale_rows(sample - self.mean).mean(axis=0)
        along = float(direction @ _unit(self.mean))
        return along, float(np.sqrt(max(direction @ direction - along**2, 0)))

    def is_off_centre(self, sample: np.ndarray) -> bool:
        """Whether the vectors hold much more or less of the mean than centring takes from them.

        Scaling or centring moves a set along the mean. Having few speakers, or a new channel, moves
        it mostly across. And a mean holds some of its own speakers, which other sets lack.
        """
        along, across = self.offset(sample)
        return len(self.mean) >= _LEAST_DIM and abs(along + 0.05) > 0.2 + 0.45 * across

    def has_moved(self, sample: np.ndarray, chance: float) -> bool:
        """Whether the means differ by more than `chance`, the sum of 1 / speakers of both sets."""
        return bool(np.sum(np.square(self.offset(sample))) > 0.03 + chance)

    def is_foreign(self, sample: np.ndarray) -> bool:
        """Whether the vectors are no more like ours than a random rotation of them would be.

        That is so of another extractor's. It can be told only where a likeness was to be expected.
        """
        (dim, raw_dim), mean = self.matrix.shape, sample.mean(axis=0)
        if len(sample) < 20 or dim < _LEAST_DIM or _likeness(mean, self.mean) > _AKIN_MEANS:
            return False
        spread = sample.var(axis=0).sum()
        have_means = len(sample) >= 200 and min(mean @ mean, self.mean @ self.mean) > 0.3 * spread
        # Few vectors, few dimensions and a narrow LDA each hide a likeness of the covariances.
        power = dim * np.sqrt(dim / raw_dim * min(1, len(sample) / 200))
        if not (have_means or power >= 30):
            return False
        axes, ours = self._shape
        points = rescale_rows((sample - mean) @ axes.T)
        have_shapes = power >= 30 and _correlation(ours) > (0.002 if self.is_raw else 0.025)
        if not ((have_means or have_shapes) and _has_shape(points)):
            return False
        theirs = _shape_of(points.T @ points)
        # The variances stand apart, since a few large ones may agree by chance.
        parts = np.diag_indices(dim), np.triu_indices(dim, 1)
        return all(abs(_likeness(ours[part], theirs[part])) < _AKIN_SHAPES for part in parts)

    @cached_property
    def _shape(self) -> tuple[np.ndarray, np.ndarray]:
        """Orthonormal axes for the rows of `matrix`, which undo a whitening; the shape on them."""
        undo = matrix_power(self.matrix @ self.matrix.T, -0.5)
        return undo @ self.matrix, _shape_of(undo @ self.covariance @ undo)


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / (np.linalg.norm(vector) or 1)


def _likeness(first: np.ndarray, second: np.ndarray) -> float:
    """The correlation, in standard deviations of chance. A ReLU gives any extractor an offset."""
    return float(_unit(first - first.mean()) @ _unit(second - second.mean()) * np.sqrt(len(first)))


def _shape_of(covariance: np.ndarray) -> np.ndarray:
    """How a covariance differs from a sphere's. The root keeps one nuisance from deciding."""
    if not covariance.any():
        return covariance
    root = matrix_power(covariance, 1 / 3)
    return root / mean_variance(root) - np.eye(len(root))


def _correlation(shape: np.ndarray) -> float:
    """About zero for cosine, and for a model of vectors that had been whitened or through LDA."""
    return float(np.sum(shape**2) - np.sum(shape.diagonal() ** 2)) / len(shape)


def _has_shape(points: np.ndarray) -> bool:
    """Whether strangers' cosines vary more than on a sphere. The lower half of all are theirs."""
    points = points[:: len(points) // 300 + 1]
    cosines = (points @ points.T)[np.triu_indices(len(points), 1)]
    deviation = np.diff(np.quantile(cosines, [0.1587, 0.5]))[0]
    return bool(deviation**2 * points.shape[1] > 1.15)
