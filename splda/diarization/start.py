"""The first speakers of a recording: average linkage, down to a level that its own cosines set."""

import numpy as np
import scipy

from splda.base.linalg import row_dots
from splda.diarization.windows import Windows

# The level lies this share of the way from the cosine of two speakers to that of one.
# Where pairs of one speaker are the rarer, it moves on by a share of their prior odds.
_LEVEL, _PRIOR = 1 / 4, 1 / 2
# With some extractors, those two cosines turn out to be of two sexes and of one. So clusters stay
# apart if their windows are this many times further apart than one speaker's, in squared distance.
# That brings the level down to this share of itself at most.
_FURTHEST, _LOWEST = 1.5, 1 / 3


def first_labels(windows: Windows) -> np.ndarray:
    count, points, later = len(windows), windows.points, windows.next_apart
    if count < 3 or not (followed := later < count).any():
        return np.zeros(count, np.intp)
    pairs = np.triu(np.ones((count, count), bool), 1)
    distances = np.maximum(1 - (points @ points.T)[pairs], 0).astype(np.float64)
    tree, level = scipy.cluster.hierarchy.linkage(distances, "average"), _level(distances)

    def cut(within: float) -> np.ndarray:
        distance = np.clip(_FURTHEST * within, _LOWEST * level, level)
        return scipy.cluster.hierarchy.fcluster(tree, distance, "distance") - 1

    # A window and the next are mostly of one speaker, as are the clusters that follow from it.
    in_turn = 1 - float(np.median(row_dots(points[followed], points[later[followed]])))
    labels = cut(in_turn)
    within = distances[(labels[:, None] == labels)[pairs]]
    return cut(max(in_turn, within.mean() if len(within) else 0))


def _level(distances: np.ndarray, iterations: int = 20) -> float:
    """From two Gaussians of one variance, for one speaker and for two, fitted by EM."""
    counts, edges = np.histogram(distances, 100, (distances.min(), distances.max() + 1e-6))
    centres, mean, variance = (edges[1:] + edges[:-1]) / 2, distances.mean(), distances.var()
    means, weights = mean + np.sqrt(variance) * np.array([[-1], [1]]), np.ones((2, 1))
    for _ in range(iterations):
        log_odds = np.log(weights) - (centres - means) ** 2 / (2 * variance + 1e-12)
        shares = np.exp(log_odds - np.logaddexp(*log_odds)) * counts / len(distances)
        weights = shares.sum(axis=1, keepdims=True) + 1e-12
        means = shares @ centres[:, None] / weights
        variance = np.sum(shares * (centres - means) ** 2)
    (near, far), (same, different) = means.ravel(), weights.ravel()
    caution = variance * max(np.log(different / same), 0) / max(far - near, 1e-6)
    return far - _LEVEL * (far - near) - _PRIOR * caution
