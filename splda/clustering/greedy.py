"""Kaldi's average linkage, with its limit on a cluster's size and its first pass over parts.

SciPy has neither, and takes longer to import than this takes on 2,000 vectors.
Labels are numbered as Kaldi numbers them: by when each cluster was completed.
"""

import math
from collections.abc import Iterator

import numpy as np

from splda.plda.statistics import sum_by_label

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
        return _merge(scores.copy(), np.ones(count), threshold, fewest, largest)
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
    merges = sorted(_all_merges(totals, sizes, threshold, largest), key=lambda merge: -merge[0])
    for node, (_, kept, gone) in enumerate(merges[: max(0, count - fewest)], count):
        heads[heads == gone], completed[kept] = kept, node
    return np.unique(completed[heads], return_inverse=True)[1]


def _all_merges(
    totals: np.ndarray, sizes: np.ndarray, threshold: float, largest: int
) -> Iterator[tuple[float, int, int]]:
    """Each merge's mean score and its two clusters, by a chain of nearest neighbours.

    A mean lies between those of its parts, so two clusters that are each other's nearest stay so,
    whatever else merges first.
    """
    count = len(sizes)
    heads, barred, last_score = np.arange(count), np.zeros(count), np.full(count, np.inf)
    np.fill_diagonal(totals, -np.inf)
    chain: list[int] = []
    while chain or (chain := np.flatnonzero(barred == 0)[:1].tolist()):
        top = chain[-1]
        # Rows are summed as clusters merge, and columns only here.
        means = np.bincount(heads, totals[top], count) / (sizes * sizes[top]) + barred
        means[sizes > largest - sizes[top]] = -np.inf
        nearest = int(means.argmax())
        if means[nearest] < threshold or means[nearest] == -np.inf:
            barred[chain.pop()] = -np.inf
        elif nearest not in chain:
            chain.append(nearest)
        else:
            kept, gone = sorted((chain.pop(), chain.pop()))
            # Rounding must not sort a merge before those that made its parts.
            last_score[kept] = min(means[nearest], last_score[kept], last_score[gone])
            yield last_score[kept], kept, gone
            totals[kept] += totals[gone]
            sizes[kept] += sizes[gone]
            heads[heads == gone], barred[gone] = kept, -np.inf
