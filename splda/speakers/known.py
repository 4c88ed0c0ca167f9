"""The speakers that a back end knows, and what they tell of new vectors.

An exported model's ratios are not calibrated, so every threshold comes from a sample of these
speakers' vectors. With its own speaker left out, each of those scores as a stranger does.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splda.base.errors import SpldaError
from splda.base.linalg import row_dots
from splda.clustering.linkage import average_linkage
from splda.clustering.similarity import Similarity, speaker_cosines
from splda.plda.identification import search, upper_quantile
from splda.plda.preprocessing import Preprocessing
from splda.plda.scoring import Scorer
from splda.plda.statistics import sum_by_label
from splda.speakers.value import Speakers

# Two levels of the cosine, on the way from a typical stranger's best (0) to a typical vector's with
# its own speaker (1). Above the first, one speaker is likelier than two; above the second, sure.
_LIKELY, _SURE = 1 / 3, 2 / 3
# A narrow tail is the work of one or two look-alikes, and a wide one puts the threshold too high.
# That is worse for pairs, whose scores fall off faster than the best scores against a list do.
_LIST_TAIL, _PAIR_TAIL = 30, 20


@dataclass(frozen=True, eq=False)
class Recogniser:
    """Known speakers under a model. Its methods take preprocessed vectors."""

    known: Speakers
    steps: Preprocessing
    scorer: Scorer

    def level(self, share: float = _LIKELY) -> float:
        """The cosine in the speaker space from which a vector is taken to be a speaker's."""
        strangers, own = self._typical_cosines
        return strangers + share * (own - strangers)

    def pair_level(self) -> float:
        """The same between two vectors, which are less alike than one is with a mean."""
        order = np.argsort(self._owners, kind="stable")
        points, same = self._points(self._sample[order]), np.diff(self._owners[order]) == 0
        if not same.any():
            return self.level()
        pair, own = np.median(row_dots(points[:-1], points[1:])[same]), self._typical_cosines[1]
        return self.level() * (float(pair / own) if 0 < pair < own else 1)

    def pair_threshold(self, share: float) -> float:
        """The score that this share of non-target trials reach, with one vector on each side."""
        rows = np.random.default_rng(0).integers(len(self._owners), size=(2, 200_000))
        first, second = rows[:, self._owners[rows[0]] != self._owners[rows[1]]]
        pairs = self.scorer.pair(self._sample, self._sample)
        return self._threshold(pairs.trials(first, second), share, _PAIR_TAIL)

    def _threshold(self, scores: np.ndarray, share: float, width: float) -> float:
        if not 0 < share < 1:
            raise SpldaError(f"the share of false accepts must be above 0 and below 1, not {share}")
        if not len(scores):
            raise SpldaError("the model knows no other speakers, to stand in for strangers")
        return upper_quantile(scores, share, width)

    def _points(self, vectors: np.ndarray) -> np.ndarray:
        return speaker_cosines(self.scorer.model, vectors).points

    @cached_property
    def _centres(self) -> np.ndarray:
        return self._points(self.steps.apply(self.known.means))

    @cached_property
    def _sample(self) -> np.ndarray:
        return self.steps.apply(self.known.sample)

    @cached_property
    def _owners(self) -> np.ndarray:
        return self.known.labels[self.known.rows]

    @cached_property
    def _typical_cosines(self) -> tuple[float, float]:
        """The medians with the nearest other speaker, and with the rest of a vector's own."""
        known, points = self.known, self._points(self._sample)
        nearest = search(points, self._centres, barred=self._owners)[1]
        counts = known.counts[self._owners, None]
        rest = (counts * known.means[self._owners] - known.sample) / np.maximum(counts - 1, 1)
        own = row_dots(self._points(self.steps.apply(rest)), points)[counts[:, 0] > 1]
        return max(float(np.median(nearest)), 0), float(np.median(own)) if len(own) else 1


def link_cosines(cosines: Similarity, level: float, recordings: np.ndarray) -> np.ndarray:
    """Cluster. Of a recording's speakers in one cluster, the nearest stays, and others leave."""
    labels = _clusters(cosines, level)
    nearness = row_dots(cosines.points, sum_by_label(cosines.points, labels)[labels])
    order = np.argsort(-nearness, kind="stable")
    kept = order[np.unique(np.c_[labels, recordings][order], axis=0, return_index=True)[1]]
    people = len(labels) + np.arange(len(labels))
    people[kept] = labels[kept]
    return people


def _clusters(cosines: Similarity, level: float) -> np.ndarray:
    return average_linkage(cosines, np.random.default_rng(0)).cut_at_threshold(level)
