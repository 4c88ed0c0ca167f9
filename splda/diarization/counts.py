"""Bring the speakers of a recording to a number that the user knows.

Both ways go by the scatter about the speakers' means, on which a stray window has little weight.
"""

import numpy as np

from splda.base.linalg import rescale_rows, row_dots
from splda.plda.identification import search
from splda.plda.statistics import renumber, sum_by_label

_CANDIDATES = 300  # Merging takes time with the cube of the speakers.


def within_bounds(points: np.ndarray, labels: np.ndarray, fewest: int, most: int) -> np.ndarray:
    """For labels that have too few speakers or too many."""
    return _merged(points, labels, most) if labels.max() >= most else _split(points, labels, fewest)


def _merged(points: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """Merge the two speakers who add the least scatter, until `count` are left."""
    sums, sizes = sum_by_label(points, labels), np.bincount(labels).astype(float)
    heads = np.arange(len(sizes))
    if len(sizes) > (room := max(_CANDIDATES, count)):  # The smallest go to their nearest first.
        large = np.argsort(-sizes, kind="stable")[:room]
        heads = large[search(sums, rescale_rows(sums[large]))[0][:, 0]]
        heads[large] = large
        return _merged(points, renumber(heads[labels]), count)
    while len(alive := np.unique(heads)) > count:
        means, inverse = sums[alive] / sizes[alive, None], 1 / sizes[alive]
        squares = row_dots(means, means)
        costs = (squares + squares[:, None] - 2 * means @ means.T) / (inverse + inverse[:, None])
        np.fill_diagonal(costs, np.inf)
        kept, gone = alive[list(divmod(costs.argmin(), len(alive)))]
        sums[kept] += sums[gone]
        sizes[kept] += sizes[gone]
        heads[heads == gone] = kept
    return renumber(heads[labels])


def _split(points: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """Split the speaker who falls most clearly in two, until there are `count`."""
    labels, first = labels.copy(), labels.max() + 1
    splits = {label: _best_split(points, labels == label) for label in range(first)}
    for new in range(first, min(count, len(points))):
        old = max(splits, key=lambda label: splits[label][0])
        labels[splits[old][1]] = new
        splits |= {label: _best_split(points, labels == label) for label in (old, new)}
    return labels


def _best_split(points: np.ndarray, own: np.ndarray) -> tuple[float, np.ndarray]:
    """The worth of the best cut across their main axis, and the rows on one side of it."""
    if len(rows := np.flatnonzero(own)) < 2:
        return -np.inf, rows
    centred = points[rows] - points[rows].mean(axis=0)
    places = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    order, below = np.argsort(places), np.arange(1, len(rows))
    gains = np.cumsum(places[order])[:-1] ** 2 * (1 / below + 1 / below[::-1])
    # A missed speaker is mostly a brief one, so plenty of windows must not be enough to win.
    return gains.max() / len(rows) ** 0.75, rows[order[: gains.argmax() + 1]]
