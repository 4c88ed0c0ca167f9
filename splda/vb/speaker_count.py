"""Fewer speakers: which to merge and which to drop (paper, section 3.5)."""

import numpy as np
import scipy

from splda.base.linalg import blocks
from splda.clustering.neighbours import find_neighbours, mutual_nearest
from splda.clustering.similarity import Similarity
from splda.plda.statistics import Statistics
from splda.vb.assignments import Responsibilities
from splda.vb.speakers import LatentFrame, merge_gain
from splda.vb.weights import Weights

_MERGE_CANDIDATES = 4
# Speakers are less noisy than single vectors, so that alike ones fall in nearby cells.
_PROBES = 3

# First speakers, second speakers and how good each merge is, above zero.
Merges = tuple[np.ndarray, np.ndarray, np.ndarray]


def nearest_speakers(
    frame: LatentFrame, statistics: Statistics, k: int, rng: np.random.Generator
) -> np.ndarray:
    """Each speaker's k nearest others, by the cosine between their factors, (M, min(k, M − 1))."""
    factors = frame.evidence(statistics) / (1 + np.outer(statistics.counts, frame.gains))
    k = min(k, len(factors) - 1)
    if k == 0:
        return np.empty((1, 0), np.intp)
    return find_neighbours(Similarity.cosines(factors), k, _PROBES, rng).index


def likelier_together(
    frame: LatentFrame, statistics: Statistics, weights: Weights, rng: np.random.Generator
) -> Merges:
    """Neighbours whose union has the higher marginal likelihood."""
    nearest = nearest_speakers(frame, statistics, _MERGE_CANDIDATES, rng)
    pairs = np.array([np.arange(len(nearest)).repeat(nearest.shape[1]), nearest.ravel()])
    evidence, counts = frame.evidence(statistics), statistics.counts
    gains = weights.merge_gain(counts[pairs[0]], counts[pairs[1]], statistics.num_vectors)
    for block in blocks(len(gains), len(frame.gains), elements=1 << 15):
        gains[block] += merge_gain(frame.gains, counts[pairs[:, block]], evidence[pairs[:, block]])
    return pairs[0], pairs[1], gains


def alike(responsibilities: Responsibilities, likeness: float) -> Merges:
    """Speakers who share their vectors, by the cosine between their responsibilities."""
    overlap = scipy.sparse.coo_array(responsibilities.T @ responsibilities)
    norms = np.sqrt(overlap.diagonal())
    lengths = np.maximum(norms[overlap.row] * norms[overlap.col], np.finfo(float).tiny)
    return overlap.row, overlap.col, overlap.data / lengths - likeness


def after_merges(merges: Merges, speakers: int, protected: int) -> np.ndarray:
    """What each speaker becomes when the pairs that suit each other best are joined, (M,).

    The first `protected` speakers were named by the user, and no two of them are joined.
    """
    first, second, merit = merges
    low, high = np.minimum(first, second), np.maximum(first, second)
    allowed = (low < high) & (high >= protected) & (merit >= 0)
    low, high = low[allowed], high[allowed]
    chosen = mutual_nearest(low, high, merit[allowed], np.zeros(speakers))
    successors = np.arange(speakers)
    successors[high[chosen]] = low[chosen]
    return np.unique(successors, return_inverse=True)[1]


def after_pruning(labels: np.ndarray, speakers: int) -> np.ndarray:
    """What each speaker becomes when those with no vector are dropped: −1 for those, (M,)."""
    used = np.bincount(labels, minlength=speakers) > 0
    return np.where(used, np.cumsum(used) - 1, -1)


def regroup(
    responsibilities: Responsibilities, statistics: Statistics, successors: np.ndarray
) -> tuple[Responsibilities, Statistics]:
    """Apply `successors`. What a dropped speaker held is missing until q(θ) is next updated."""
    kept = np.flatnonzero(successors >= 0)
    shape = len(successors), successors.max() + 1
    mapping = scipy.sparse.csr_array((np.ones(len(kept)), (kept, successors[kept])), shape=shape)
    counts, sums = mapping.T @ statistics.counts, mapping.T @ statistics.sums
    merged = scipy.sparse.csr_array(responsibilities @ mapping).sorted_indices()
    return merged, Statistics.of_speakers(counts, sums, statistics.scatter)
