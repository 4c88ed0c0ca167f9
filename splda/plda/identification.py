"""Open-set identification: each test's best models, and the score that few strangers reach."""

from collections.abc import Sequence

import numpy as np

from splda.base.linalg import blocks
from splda.plda.scoring import Pairs

_BLOCK = 1 << 22
# A narrow tail is the work of one or two look-alikes, and a wide one puts the threshold too high.
_PAIR_TAIL = 20


def search(
    tests: np.ndarray, models: np.ndarray, top: int = 1, barred: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The models with the largest dot products, and those, each (T, top) and best first.

    `barred` has a model for each test, which it may not take.
    """
    best, scores = np.empty((len(tests), top), np.intp), np.empty((len(tests), top))
    for rows in blocks(len(tests), len(models), _BLOCK):
        block = tests[rows] @ models.T
        each = np.arange(len(block))
        if barred is not None:
            block[each, barred[rows]] = -np.inf
        for rank in range(top):
            best[rows, rank] = taken = block.argmax(axis=1)
            scores[rows, rank], block[each, taken] = block[each, taken], -np.inf
    return best, scores


def upper_quantile(scores: np.ndarray, share: float, width: float) -> float:
    """The score that a `share` of others like these exceed, if their upper tail is exponential.

    The tail that is fitted holds `width` times that share, and at least `width` scores.
    """
    tail = max(share, min(0.5, width * max(share, 1 / len(scores))))
    foot = np.quantile(scores, 1 - tail)
    return float(foot + np.mean(scores[scores >= foot] - foot) * np.log(tail / share))


def pair_thresholds(
    pairs: Pairs, labels: np.ndarray, shares: Sequence[float]
) -> dict[float, float | None]:
    """The score that each share of non-target trials reach, among vectors with these labels.

    It is None where that share of the pairs of speakers is less than one pair.
    """
    rows = np.random.default_rng(0).integers(len(labels), size=(2, 200_000))
    first, second = rows[:, labels[rows[0]] != labels[rows[1]]]
    speakers = len(np.unique(labels))
    known = [share for share in shares if share * speakers * (speakers - 1) / 2 >= 1]
    scores = pairs.trials(first, second) if known else np.empty(0)
    return {s: upper_quantile(scores, s, _PAIR_TAIL) if s in known else None for s in shares}
