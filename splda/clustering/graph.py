"""The vectors as the learnt rules see them: cosines, each set against what is usual in the data."""

from dataclasses import dataclass

import numpy as np

from splda.base.linalg import blocks, row_dots
from splda.clustering.neighbours import nearest_first
from splda.clustering.similarity import Similarity

NEIGHBOURS = 16

_RANKS = np.array([1, 2, 4, 8, NEIGHBOURS]) - 1
# Of a Gaussian, these would be −2, −1, 0, 1, 2 and 3 standard deviations.
_QUANTILES = (0.023, 0.159, 0.5, 0.841, 0.977, 0.9987)
_SAMPLE = 600


@dataclass(frozen=True, eq=False)
class Scale:
    """Non-target cosines lie about `centre`. `spread` is read below it, where no targets are."""

    centre: float
    spread: float

    def level(self, cosines: np.ndarray) -> np.ndarray:
        return self.gap(cosines - self.centre)

    def gap(self, differences: np.ndarray) -> np.ndarray:
        return np.arcsinh(differences / self.spread)


@dataclass(frozen=True, eq=False)
class Graph:
    """Unit vectors, and their neighbours.

    Attributes:
        neighbours: (N, NEIGHBOURS), nearest first. In a smaller set, some are repeated.
        profiles: each vector's cosines to its 1st, 2nd, 4th, 8th and 16th neighbour, then the mean
            and the spread of its cosines to all, (N, 7).
        summary: what the rules are told of the whole set.
    """

    cosines: Similarity
    neighbours: np.ndarray
    profiles: np.ndarray
    scale: Scale
    summary: np.ndarray

    @classmethod
    def of(cls, cosines: Similarity, neighbours: np.ndarray, fitted: float) -> "Graph":
        """`neighbours` may be in any order, as when they were found under an earlier model.

        `fitted` is how closely the cosines were fitted to a partition of these same vectors, as
        dimensions for each vector. The closer, the better that partition looks, right or wrong.
        """
        points, count = cosines.points, len(cosines)
        sample = points[:: count // (16 * _SAMPLE) + 1]
        mean = sample.mean(axis=0)
        covariance = (sample - mean).T @ (sample - mean) / len(sample)
        neighbours = neighbours[:, np.minimum(np.arange(NEIGHBOURS), neighbours.shape[1] - 1)]
        profiles = np.empty((count, len(_RANKS) + 2), np.float32)
        near = nearest_first(cosines, neighbours)
        neighbours, profiles[:, :-2] = near.index, near.similarity[:, _RANKS]
        for rows in blocks(count, NEIGHBOURS * points.shape[1]):
            profiles[rows, -2] = points[rows] @ mean
            profiles[rows, -1] = np.sqrt(abs(row_dots(points[rows] @ covariance, points[rows])))

        sample = points[:: count // _SAMPLE + 1]
        pairs = np.sort((sample @ sample.T)[np.tri(len(sample), k=-1, dtype=bool)])
        quantiles = pairs[(np.array(_QUANTILES) * len(pairs)).astype(int)]
        scale = Scale(float(quantiles[2]), max(float(quantiles[2] - quantiles[0]) / 2, 0.01))
        nearest = np.quantile(profiles[:, [0, 2, 4]], [0.1, 0.5, 0.9], axis=0).ravel()
        whole = np.log(count), np.log(scale.spread), scale.centre, fitted
        summary = np.hstack([whole, scale.level(quantiles[[1, 3, 4, 5]]), scale.level(nearest)])
        return cls(cosines, neighbours, profiles, scale, summary.astype(np.float32))


def profile_inputs(profiles: np.ndarray, cosine: np.ndarray, scale: Scale) -> list[np.ndarray]:
    """Profiles, or means of them, as columns for a rule that is judging `cosine`."""
    *nearest, mean, spread = profiles.T
    gaps = [scale.gap(each - cosine) for each in nearest]
    return [*gaps, scale.level(mean), np.log(spread / scale.spread + 0.01)]


def as_inputs(columns: list[np.ndarray], summary: np.ndarray) -> np.ndarray:
    inputs = np.empty((len(columns) + len(summary), len(columns[0])), np.float32)
    inputs[: len(columns)], inputs[len(columns) :] = columns, summary[:, None]
    return inputs.T
