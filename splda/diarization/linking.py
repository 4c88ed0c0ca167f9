"""Which speakers of different recordings, or of the parts of a long one, are one person."""

import numpy as np
import scipy

from splda.clustering.greedy import merge_greedily
from splda.clustering.linkage import average_linkage
from splda.clustering.similarity import Similarity
from splda.plda.calibration import Calibration
from splda.plda.scale import target_share
from splda.plda.statistics import renumber

_SAMPLE, _PRIOR = 2000, 0.75
# On the way from a pair of strangers' score to a voice's with itself: where a pair is rather one
# person whom the diarizer split, and how far strangers may raise the level.
_SPLIT, _HIGHEST = 0.5, 0.6
_FEWEST_PAIRS = 5


def calibrated(scores: Similarity, line: Calibration) -> tuple[Similarity, float]:
    """Log-likelihood ratios, and the level from which the set's own prior makes two items one."""
    ratios = Similarity(
        scores.points * line.scale**0.5, line.scale * scores.offsets + line.offset / 2
    )
    sample = ratios.select(np.random.default_rng(0).permutation(len(ratios))[:_SAMPLE])
    share = target_share(sample.against(sample)[np.triu_indices(len(sample), 1)])
    return ratios, -_PRIOR * np.log(share / (1 - share))


def strangers_level(speakers: Similarity, places: np.ndarray) -> float:
    """The score that a speaker's likeliest stranger reaches, by those who share a place from 0 up.

    A scale is that of single vectors in the model's domain. Means score higher, as do strangers in
    another domain. These pairs show by how much, and their tail is taken for a Gaussian's.
    """
    order = np.argsort(places, kind="stable")
    shared = (np.diff(places[order]) == 0) & (places[order[1:]] >= 0)
    first, second = order[:-1][shared], order[1:][shared]
    if len(first) < _FEWEST_PAIRS:
        return -np.inf
    scores = speakers.of_pairs(first, second)
    usual = np.median(scores)
    span = max(np.median(speakers.of_pairs(first, first)) - usual, 0)
    low, high = np.quantile(scores[scores <= usual + _SPLIT * span], [0.75, 0.9])
    z_low, z_high, z = scipy.special.ndtri([0.75, 0.9, 1 - 1 / len(speakers)])
    return min(low + (high - low) * (z - z_low) / (z_high - z_low), usual + _HIGHEST * span)


def link_apart(speakers: Similarity, level: float, places: np.ndarray) -> np.ndarray:
    """Average linkage down to `level`, which never joins two speakers of one place.

    The fast linkage knows no such bar, so each of its clusters that breaks it is made again.
    """
    people = average_linkage(speakers, np.random.default_rng(0)).cut_at_threshold(level)
    seats, taken = np.unique(np.column_stack([people, places]), axis=0, return_counts=True)
    for person in np.unique(seats[taken > 1, 0]):
        rows = np.flatnonzero(people == person)
        scores = speakers.select(rows).against(speakers.select(rows))
        scores[places[rows, None] == places[rows]] = -np.inf
        people[rows] = people.max() + 1 + merge_greedily(scores, level, 1, len(rows), None)
    return renumber(people)
