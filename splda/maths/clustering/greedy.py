"""Average linkage one merge at a time, for the two options of Kaldi's that no tree can be cut to.

A limit on a cluster's size, and a first pass over parts of the data, change which merges are made.
Labels are numbered as Kaldi numbers them: by when each cluster was completed.
"""

import math

import numpy as np

from splda.maths.statistics import sum_by_label

# Kaldi's first pass leaves each part this many times the clusters that are wanted in the end.
_FIRST_PASS_SLACK = 10


def merge_greedily(
    scores: np.ndarray, threshold: float, fewest: int, largest: int, part_size: int | None
) -> np.ndarray:
    """Label N vectors from their `scores`, (N, N).

    Merging stops at `fewest` clusters or below `threshold`, and makes none of over `largest`
    vectors. With more than `part_size` vectors, it begins within even runs of at most that many.
    """
    count = len(scores)
    if part_size is None or count <= part_size:
        return _merge(scores.astype(np.float64), np.ones(count), threshold, fewest, largest)
    step = math.ceil(count / math.ceil(count / part_size))
    labels = np.full(count, -1)
    for part in (slice(start, start + step) for start in range(0, count, step)):
        found = merge_greedily(
            scores[part, part], threshold, _FIRST_PASS_SLACK * fewest, largest, None
        )
        labels[part] = found + labels.max() + 1
    totals = sum_by_label(sum_by_label(scores, labels).T, labels)
    return _merge(totals, np.bincount(labels), threshold, fewest, largest)[labels]


def _merge(
    totals: np.ndarray, sizes: np.ndarray, threshold: float, fewest: int, largest: int
) -> np.ndarray:
    """The label of each of M clusters, given the sum of the scores between each two, (M, M)."""
    count = len(sizes)
    heads, completed = np.arange(count), np.arange(count)
    partners, best = np.zeros(count, np.intp), np.empty(count)
    alive = np.ones(count, bool)
    stale = np.arange(count)
    for merge in range(count - fewest):
        for row in stale:
            means = totals[row] / (sizes[row] * sizes)
            means[~alive | (sizes[row] + sizes > largest)] = means[row] = -np.inf
            partners[row], best[row] = means.argmax(), means.max()
        kept = int(best.argmax())
        if best[kept] < threshold or best[kept] == -np.inf:
            break
        gone = partners[kept]
        totals[kept] = totals[:, kept] = totals[kept] + totals[gone]
        sizes[kept] += sizes[gone]
        heads[heads == gone], completed[kept] = kept, count + merge
        alive[gone], best[gone] = False, -np.inf
        # A mean lies between those of its parts, so only their partners must look again.
        stale = np.flatnonzero(alive & ((partners == kept) | (partners == gone)))
    return np.unique(completed[heads], return_inverse=True)[1]
