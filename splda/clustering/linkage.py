"""Average linkage on a graph of neighbours, in time and memory that grow linearly.

Two clusters that are each other's nearest are merged by average linkage sooner or later, so all
such pairs can be merged in one sweep. Only clusters that hold neighbours are compared. As they
grow, those edges run out, so the search is repeated among the clusters' means.
"""

import numpy as np

from splda.base.linalg import blocks
from splda.clustering.neighbours import find_neighbours, mutual_nearest
from splda.clustering.similarity import Similarity
from splda.clustering.tree import MergeTree, roots

# These set the speed. Each search serves until a quarter of its clusters are left, or until a sweep
# merges under a hundredth of them.
_NEIGHBOURS, _PROBES = 8, 4
_LEFT, _SLOW_SWEEP = 0.25, 0.01

_Edges = tuple[np.ndarray, np.ndarray, np.ndarray]


def average_linkage(
    items: Similarity, rng: np.random.Generator, neighbours: np.ndarray | None = None
) -> MergeTree:
    """The whole tree. `neighbours`, (N, k) and nearest first, saves the first search."""
    forest = _Forest(items)
    while (count := len(forest.sizes)) > 1:
        if neighbours is None:
            neighbours = find_neighbours(forest.means, _NEIGHBOURS, _PROBES, rng).index
        forest.sweep(neighbours[:, :_NEIGHBOURS], -np.inf, _LEFT * count, _SLOW_SWEEP * count)
        if np.count_nonzero(forest.sizes) > (1 - _LEFT) * count:
            forest.join_hubs(neighbours[:, 0])
        forest.compact()
        neighbours = None
    return forest.tree()


def linked_groups(items: Similarity, neighbours: np.ndarray, floor: float) -> np.ndarray:
    """Number the groups that average linkage makes above `floor`, along the given edges only."""
    forest = _Forest(items)
    forest.sweep(neighbours, floor)
    return np.unique(forest.heads(), return_inverse=True)[1]


def next_in_group(groups: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Edges for `linked_groups`: the next few of each item's group, and then itself."""
    order, index = np.lexsort([ranks, groups]), np.empty((len(groups), _NEIGHBOURS), np.intp)
    for step in range(_NEIGHBOURS):
        later = order[np.minimum(np.arange(len(order)) + step + 1, len(order) - 1)]
        index[order, step] = np.where(groups[later] == groups[order], later, order)
    return index


class _Forest:
    """The clusters so far, and the merges that made them. One that is absorbed has size 0."""

    def __init__(self, items: Similarity) -> None:
        self.means = Similarity(items.points.copy(), items.offsets.copy())
        self.sizes = np.ones(len(items))
        self.members, self.successors = np.arange(len(items)), np.arange(len(items))
        self.heights = np.full(len(items), np.inf, np.float32)
        self.links, self.similarities = [np.empty((0, 2), np.intp)], [np.empty(0, np.float32)]

    def sweep(
        self, neighbours: np.ndarray, floor: float, fewest: float = 0, slowest: float = 0
    ) -> None:
        """Merge mutual nearest clusters, until `fewest` are left or a sweep makes `slowest`."""
        left = count = len(self.sizes)
        least = np.full(count, floor, np.float32)
        i, j, scores = self._edges(np.arange(count).repeat(neighbours.shape[1]), neighbours.ravel())
        while left > fewest:
            pairs = mutual_nearest(i, j, scores, least)
            kept, absorbed = i[pairs], j[pairs]
            self._merge(kept, absorbed, scores[pairs])
            left -= len(pairs)
            if len(pairs) <= slowest:
                return
            successor, touched = np.arange(count, dtype=np.int32), np.zeros(count, bool)
            successor[absorbed] = kept
            touched[kept] = touched[absorbed] = True
            stale = touched[i] | touched[j]
            new, fresh = self._edges(successor[i[stale]], successor[j[stale]]), ~stale
            i, j, scores = (
                np.append(a[fresh], b) for a, b in zip((i, j, scores), new, strict=True)
            )

    def join_hubs(self, nearest: np.ndarray) -> None:
        """Where many clusters are nearest to the same few, sweeps take them one at a time.

        So the better half join their nearest at once. That changes little, as a hub hardly moves.
        """
        alive = np.flatnonzero(self.sizes)
        hubs = np.searchsorted(self.members, self.heads()[self.members[nearest[alive]]])
        scores = np.where(hubs == alive, -np.inf, self.means.of_pairs(alive, hubs))
        is_hub = np.zeros(len(self.sizes), bool)
        for place in np.argsort(-scores, kind="stable")[: len(alive) // 2]:
            kept, absorbed = hubs[place : place + 1], alive[place : place + 1]
            if kept != absorbed and self.sizes[kept] and not is_hub[absorbed]:
                is_hub[kept] = True
                self._merge(kept, absorbed, self.means.of_pairs(kept, absorbed))

    def compact(self) -> None:
        alive, points = np.flatnonzero(self.sizes), self.means.points
        for rows in blocks(len(alive), points.shape[1]):
            points[rows] = points[alive[rows]]
        self.means = Similarity(points[: len(alive)], self.means.offsets[alive])
        self.sizes, self.members = self.sizes[alive], self.members[alive]
        self.heights = self.heights[alive]

    def heads(self) -> np.ndarray:
        """For each item, the one that stands for its cluster."""
        return roots(self.successors)

    def tree(self) -> MergeTree:
        return MergeTree.from_links(np.vstack(self.links), np.hstack(self.similarities))

    def _merge(self, kept: np.ndarray, absorbed: np.ndarray, similarity: np.ndarray) -> None:
        share = (self.sizes[absorbed] / (self.sizes[kept] + self.sizes[absorbed])).astype("f")
        points, offsets = self.means.points, self.means.offsets
        for pairs in blocks(len(kept), points.shape[1]):
            i, j = kept[pairs], absorbed[pairs]
            points[i] += share[pairs, None] * (points[j] - points[i])
        offsets[kept] += share * (offsets[absorbed] - offsets[kept])
        self.sizes[kept] += self.sizes[absorbed]
        self.sizes[absorbed] = 0
        # A merge that the graph found late must not be sorted before those that made its parts.
        lowest = np.minimum(self.heights[kept], self.heights[absorbed])
        self.heights[kept] = similarity = np.minimum(similarity, lowest)
        self.successors[self.members[absorbed]] = self.members[kept]
        self.links.append(np.column_stack([self.members[kept], self.members[absorbed]]))
        self.similarities.append(similarity)

    def _edges(self, i: np.ndarray, j: np.ndarray) -> _Edges:
        """Those with i < j, once each, and their similarities."""
        count = len(self.sizes)
        keys = np.sort((np.minimum(i, j).astype(np.int64) * count + np.maximum(i, j))[i != j])
        low, high = np.divmod(keys[np.diff(keys, prepend=-1) > 0], count)
        return low.astype(np.int32), high.astype(np.int32), self.means.of_pairs(low, high)
