"""Pairs of vectors that are certainly one speaker or two, and those worth asking about."""

from dataclasses import dataclass

import numpy as np

from splda.clustering.cut import merge_weights
from splda.clustering.tree import MergeTree, connected
from splda.plda.calibration import probability

_OFFSETS = np.linspace(-4, 4, 81)
_SPREAD, _ASTRAY = 0.25, 0.15
_REVIEWED = 1000


@dataclass(frozen=True, eq=False)
class Pairs:
    """`rows` is (P, 2), and `same` says which pairs are targets, (P,). They must be consistent."""

    rows: np.ndarray
    same: np.ndarray

    @classmethod
    def none(cls) -> "Pairs":
        return cls(np.empty((0, 2), np.intp), np.empty(0, bool))

    def __len__(self) -> int:
        return len(self.same)

    def units(self, known: np.ndarray) -> np.ndarray:
        """Number the sets of vectors that must stay together, with −1 for a vector that is free.

        The speakers that are `known`, which are numbered likewise, keep their numbers.
        """
        named, count = np.flatnonzero(known >= 0), known.max() + 1
        links = np.vstack([count + self.rows[self.same], np.c_[count + named, known[named]]])
        units, held = connected(count + len(known), links)[count:], known >= 0
        held[self.rows] = True
        return np.where(held, units, -1)

    def hold_in(self, labels: np.ndarray) -> bool:
        return bool(((labels[self.rows[:, 0]] == labels[self.rows[:, 1]]) == self.same).all())

    def teach(self, tree: MergeTree, log_odds: np.ndarray) -> np.ndarray:
        """The merges' log odds, after one offset for all that fits the answers, and the answers.

        The pairs were chosen for being doubtful, and a vector may lie in the wrong branch. So the
        offset has a narrow prior, and no one answer can move it far.
        """
        merges = tree.joining(self.rows)
        signed = np.where(self.same, 1, -1) * (log_odds[merges] + _OFFSETS[:, None])
        fits = np.log(_ASTRAY + (1 - 2 * _ASTRAY) * probability(signed)).sum(axis=1)
        offset = _OFFSETS[(fits - (_OFFSETS / _SPREAD) ** 2 / 2).argmax()]
        log_odds = log_odds + offset
        log_odds[merges[~self.same]] = -np.inf
        return log_odds

    def joined(self, labels: np.ndarray, typical: np.ndarray) -> np.ndarray:
        """Join the clusters of each target pair, if both its vectors are `typical` of theirs."""
        labels, apart = labels.copy(), self.rows[~self.same]
        for pair in self.rows[self.same & typical[self.rows].all(axis=1)]:
            low, high = np.sort(labels[pair])
            if low != high and not (np.sort(labels[apart]) == (low, high)).all(axis=1).any():
                labels[labels == high] = low
        return labels

    def imposed(self, labels: np.ndarray, known: np.ndarray, sure: np.ndarray) -> np.ndarray:
        """Labels under which every pair holds, made by moving only the vectors of the pairs.

        Those that are `known` stay. Otherwise each unit goes to its member that is most `sure`.
        """
        units, labels = self.units(known), labels.copy()
        held = np.flatnonzero(units >= 0)
        held = held[np.lexsort([sure[held], known[held] >= 0])]
        homes, claims = np.zeros(units.max() + 1, np.intp), np.zeros(units.max() + 1, np.intp)
        homes[units[held]] = labels[held]  # The last wins.
        claims[units[held]] = np.arange(len(held))
        for pair in units[self.rows[~self.same]]:
            if homes[pair[0]] == homes[pair[1]]:
                leaver = pair[claims[pair].argmin()]
                homes[leaver] = len(labels) + leaver
        labels[held] = homes[units[held]]
        return np.unique(labels, return_inverse=True)[1]


def worth_asking(
    tree: MergeTree, shares: np.ndarray, labels: np.ndarray, answered: np.ndarray
) -> np.ndarray:
    """The pairs whose answers should raise B³ most, best first, (P, 2).

    Each merge is stood for by a vector at the core of each side. Its answer is worth the weight of
    the merge, times the probability that `labels` have it wrong. Two clusters are asked about once.
    """
    pairs = tree.leaders[tree.children]
    sides = np.minimum(tree.sizes[tree.children], np.bincount(labels)[labels[pairs]])
    clusters = np.sort(labels[pairs])
    together = clusters[:, 0] == clusters[:, 1]
    worth = merge_weights(sides) * np.where(together, 1 - shares, shares)
    worth[tree.joining(answered)] = 0
    best = np.argsort(-worth, kind="stable")[: min(2 * _REVIEWED, np.count_nonzero(worth))]
    questions = np.vstack([np.sort(labels[answered]), clusters[best]])
    first = np.sort(np.unique(questions, axis=0, return_index=True)[1]) - len(answered)
    return pairs[best[first[first >= 0]][:_REVIEWED]]
