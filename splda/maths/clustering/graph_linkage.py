"""Average linkage in time and memory that grow linearly with the number of vectors.

Two clusters that are each other's nearest are merged by average linkage sooner or later, so all
such pairs can be merged at once. Each phase finds a few neighbours for every cluster, and merges
such pairs for as long as that graph vouches for them. If the search misses no neighbour and no
phase stalls, the tree is the exact one.
"""

import logging

import numpy as np

from splda.maths.clustering.neighbours import Neighbours, find_neighbours, mutual_nearest
from splda.maths.clustering.similarity import Similarity
from splda.maths.linalg import blocks

logger = logging.getLogger(__name__)

_PROBES = 8
# A few clusters can afford more neighbours each, up to this many edges in all.
_MIN_NEIGHBOURS = 10
_SPARE_EDGES = 200_000
# A phase makes only merges as good as the nearest neighbour of all but this share of clusters.
# A cluster whose mates the search has missed then waits, and does not settle for a stranger.
_LEVEL_QUANTILE = 0.25
_LEVEL_SAMPLE = 400
# A phase ends when a sweep merges less than the first share, and has stalled below the second.
_SLOW_SWEEP = 0.001
_STALLED_PHASE = 0.05


def link_on_graph(items: Similarity, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return the links and similarities of `MergeTree.from_links`. Overwrites `items`."""
    forest = _Forest(items)
    while (count := len(forest.sizes)) > 1:
        level = _level(forest.means, rng)
        k = min(count - 1, max(_MIN_NEIGHBOURS, _SPARE_EDGES // count))
        neighbours = find_neighbours(forest.means, k, _PROBES, rng, level)
        _merge_mutual_nearest(forest, neighbours, level)
        if np.count_nonzero(forest.sizes) > (1 - _STALLED_PHASE) * count:
            _merge_into_hubs(forest, neighbours)
        forest.compact()
        logger.debug("%d clusters at similarity %.3f", len(forest.sizes), level)
    return np.vstack(forest.links), np.hstack(forest.similarities)


class _Forest:
    """The clusters so far, and the merges that made them. One that is absorbed has size 0."""

    def __init__(self, items: Similarity) -> None:
        self.means = items
        self.sizes = np.ones(len(items))
        self.members = np.arange(len(items))
        self.links: list[np.ndarray] = []
        self.similarities: list[np.ndarray] = []

    def merge(self, kept: np.ndarray, absorbed: np.ndarray, similarity: np.ndarray) -> np.ndarray:
        """Merge disjoint pairs, and return each absorbed cluster's share of its union."""
        share = (self.sizes[absorbed] / (self.sizes[kept] + self.sizes[absorbed])).astype("f")
        points, offsets = self.means.points, self.means.offsets
        for pairs in blocks(len(kept), points.shape[1]):
            i, j = kept[pairs], absorbed[pairs]
            points[i] += share[pairs, None] * (points[j] - points[i])
        offsets[kept] += share * (offsets[absorbed] - offsets[kept])
        self.sizes[kept] += self.sizes[absorbed]
        self.sizes[absorbed] = 0
        self.links.append(np.column_stack([self.members[kept], self.members[absorbed]]))
        self.similarities.append(similarity)
        return share

    def compact(self) -> None:
        alive = np.flatnonzero(self.sizes)
        points = self.means.points
        for rows in blocks(len(alive), points.shape[1]):
            points[rows] = points[alive[rows]]
        self.means = Similarity(points[: len(alive)], self.means.offsets[alive])
        self.sizes, self.members = self.sizes[alive], self.members[alive]


def _level(means: Similarity, rng: np.random.Generator) -> float:
    """A low quantile of the similarity to the true nearest neighbour, from a sample."""
    if len(means) <= _LEVEL_SAMPLE:
        return -np.inf
    chosen = rng.choice(len(means), _LEVEL_SAMPLE, replace=False)
    level = float(np.quantile(means.nearest(chosen), _LEVEL_QUANTILE))
    # A little lower, or ties at the level could be lost to rounding in another matrix product.
    return level - 1e-5 * (1 + abs(level))


def _merge_mutual_nearest(forest: _Forest, neighbours: Neighbours, level: float) -> None:
    count, k = neighbours.index.shape
    # No cluster outside the graph is more similar to a cluster than its ceiling.
    ceiling = np.full(count, level, np.float32)
    if k < count - 1:
        ceiling = np.maximum(ceiling, neighbours.similarity[:, -1])
    rows, places = np.nonzero(neighbours.similarity >= level)
    i, j, first = _distinct_edges(rows, neighbours.index[rows, places], count)
    scores = neighbours.similarity[rows, places][first]

    while len(scores):
        pairs = mutual_nearest(i, j, scores, ceiling)
        kept, absorbed = i[pairs], j[pairs]
        share = forest.merge(kept, absorbed, scores[pairs])
        if len(pairs) <= _SLOW_SWEEP * count:
            return
        ceiling[kept] = (1 - share) * ceiling[kept] + share * ceiling[absorbed]

        successor, touched = np.arange(count), np.zeros(count, bool)
        successor[absorbed] = kept
        touched[kept] = touched[absorbed] = True
        stale = touched[i] | touched[j]
        new_i, new_j, _ = _distinct_edges(successor[i[stale]], successor[j[stale]], count)
        new_scores = forest.means.of_pairs(new_i, new_j)
        good = new_scores >= level
        i, j = np.append(i[~stale], new_i[good]), np.append(j[~stale], new_j[good])
        scores = np.append(scores[~stale], new_scores[good])


def _distinct_edges(
    i: np.ndarray, j: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edges with i < j, once each, and where each was first given."""
    keys, first = np.unique(np.minimum(i, j) * count + np.maximum(i, j), return_index=True)
    low, high = np.divmod(keys, count)
    proper = low != high
    return low[proper], high[proper], first[proper]


def _merge_into_hubs(forest: _Forest, neighbours: Neighbours) -> None:
    """Where many clusters are nearest to the same few, as duplicates are, let them all join."""
    count = len(forest.sizes)
    nearest, scores = neighbours.index[:, 0], neighbours.similarity[:, 0]
    willing = min(count // 2, np.count_nonzero(np.isfinite(scores)))
    joined = np.zeros(count, bool)
    for cluster in np.argsort(-scores, kind="stable")[:willing]:
        hub = nearest[cluster]
        if not joined[cluster] and forest.sizes[cluster] and forest.sizes[hub]:
            joined[hub] = True
            kept, absorbed = np.array([hub]), np.array([cluster])
            forest.merge(kept, absorbed, forest.means.of_pairs(kept, absorbed))
