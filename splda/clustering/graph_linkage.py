"""Average linkage in time and memory that grow linearly with the number of vectors.

Two clusters that are each other's nearest are merged by average linkage sooner or later, so all
such pairs can be merged at once. Each phase finds a few neighbours for every cluster, and merges
such pairs for as long as that graph vouches for them. If the search misses no neighbour and no
phase stalls, the tree is the exact one.
"""

import logging

import numpy as np

from splda.base.linalg import blocks
from splda.clustering.neighbours import Neighbours, find_neighbours, mutual_nearest
from splda.clustering.similarity import Similarity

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


def link_neighbours(
    items: Similarity, index: np.ndarray, floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """The same down to `floor`, with no search: only clusters that hold neighbours can merge.

    `index` names some neighbours of each item, (N, k). What is left is linked at `floor`.
    """
    forest, count = _Forest(items), len(items)
    i, j = _distinct_edges(np.arange(count).repeat(index.shape[1]), index.ravel(), count)
    edges = _scored(items, i, j, floor)
    while len(edges[0]):
        i, j, scores = edges
        pairs = mutual_nearest(i, j, scores, np.full(count, floor, np.float32))
        kept, absorbed = i[pairs], j[pairs]
        forest.merge(kept, absorbed, scores[pairs])
        successor, touched = np.arange(count, dtype=np.int32), np.zeros(count, bool)
        successor[absorbed] = kept
        touched[kept] = touched[absorbed] = True
        edges = _rewired(forest, edges, successor, touched, floor)
    left = np.flatnonzero(forest.sizes)
    links = np.column_stack([left[:-1], left[1:]])
    return np.vstack([*forest.links, links]), np.hstack(
        [*forest.similarities, [floor] * len(links)]
    )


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
    i, j = _distinct_edges(np.arange(count).repeat(k), neighbours.index.ravel(), count)
    edges = _scored(forest.means, i, j, level)

    while len(edges[0]):
        i, j, scores = edges
        pairs = mutual_nearest(i, j, scores, ceiling)
        kept, absorbed = i[pairs], j[pairs]
        share = forest.merge(kept, absorbed, scores[pairs])
        if len(pairs) <= _SLOW_SWEEP * count:
            return
        ceiling[kept] = (1 - share) * ceiling[kept] + share * ceiling[absorbed]
        successor, touched = np.arange(count, dtype=np.int32), np.zeros(count, bool)
        successor[absorbed] = kept
        touched[kept] = touched[absorbed] = True
        edges = _rewired(forest, edges, successor, touched, level)


_Edges = tuple[np.ndarray, np.ndarray, np.ndarray]


def _rewired(
    forest: _Forest, edges: _Edges, successor: np.ndarray, touched: np.ndarray, level: float
) -> _Edges:
    i, j, scores = edges
    stale = touched[i] | touched[j]
    ends = _distinct_edges(successor[i[stale]], successor[j[stale]], len(successor))
    new_i, new_j, new_scores = _scored(forest.means, *ends, level)
    fresh = ~stale
    return (
        np.append(i[fresh], new_i),
        np.append(j[fresh], new_j),
        np.append(scores[fresh], new_scores),
    )


def _scored(means: Similarity, i: np.ndarray, j: np.ndarray, level: float) -> _Edges:
    scores = means.of_pairs(i, j)
    good = scores >= np.float32(level)
    return i[good], j[good], scores[good]


def _distinct_edges(i: np.ndarray, j: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The edges with i < j, once each."""
    keys = np.sort((np.minimum(i, j).astype(np.int64) * count + np.maximum(i, j))[i != j])
    low, high = np.divmod(keys[np.diff(keys, prepend=-1) > 0], count)
    return low.astype(np.int32), high.astype(np.int32)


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
