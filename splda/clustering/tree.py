"""The tree of merges that agglomerative clustering builds."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splda.plda.statistics import renumber


@dataclass(frozen=True, eq=False)
class MergeTree:
    """The N − 1 merges of N vectors, most similar first. Merge k makes node N + k.

    Attributes:
        children: the two nodes that each merge joins, the larger first, (N − 1, 2).
        similarity: the mean similarity between their vectors, (N − 1,).
        sizes: the number of vectors in each node, (2N − 1,).
        leaders: one vector of each node, which it inherits from its larger child, (2N − 1,).
    """

    children: np.ndarray
    similarity: np.ndarray
    sizes: np.ndarray
    leaders: np.ndarray

    @classmethod
    def from_links(cls, links: np.ndarray, similarity: np.ndarray) -> "MergeTree":
        """Each link, (N − 1, 2) in any order, names any one vector on each side of a merge."""
        count = len(links) + 1
        order = np.argsort(-similarity, kind="stable")
        parents, sizes, leaders = list(range(2 * count - 1)), [1] * count, list(range(count))

        def root(node: int) -> int:
            while parents[node] != node:
                parents[node] = node = parents[parents[node]]
            return node

        children: list[int] = []
        for node, (first, second) in enumerate(each_pair(links[order]), count):
            larger, smaller = root(first), root(second)
            if sizes[larger] < sizes[smaller]:
                larger, smaller = smaller, larger
            parents[larger] = parents[smaller] = node
            children += larger, smaller
            sizes.append(sizes[larger] + sizes[smaller])
            leaders.append(leaders[larger])
        return cls(
            np.array(children, np.intp).reshape(-1, 2),
            similarity[order].astype(np.float64),
            np.array(sizes),
            np.array(leaders),
        )

    @property
    def num_vectors(self) -> int:
        return len(self.children) + 1

    @cached_property
    def parents(self) -> np.ndarray:
        """Each node's parent. The root is its own."""
        parents = np.arange(len(self.sizes))
        parents[self.children] = parents[self.num_vectors :, None].copy()
        return parents

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each node begins, when the vectors are laid out so that every node is a run."""
        starts, above = np.zeros(len(self.sizes), np.intp), self.parents
        starts[self.children[:, 1]] = self.sizes[self.children[:, 0]]
        while (above != above[above]).any():  # Each pass sums over twice as many ancestors.
            starts, above = starts + starts[above], above[above]
        return starts

    def sum_vectors(self, values: np.ndarray) -> np.ndarray:
        """For each node, the sum of its vectors' rows of `values`."""
        totals = np.zeros((self.num_vectors + 1, *values.shape[1:]))
        totals[self.starts[: self.num_vectors] + 1] = values
        totals = np.cumsum(totals, axis=0)
        return totals[self.starts + self.sizes] - totals[self.starts]

    def sum_merges(self, values: np.ndarray) -> np.ndarray:
        """For each node, the sum of the `values` of the merges that made it."""
        totals = np.zeros(self.num_vectors)
        totals[self.starts[self.children[:, 1]]] = values  # Where its two children meet.
        totals = np.cumsum(totals)
        return totals[self.starts + self.sizes - 1] - totals[self.starts]

    def joining(self, pairs: np.ndarray) -> np.ndarray:
        """The merge that first joins each pair of different vectors, (P,) from (P, 2)."""
        low, high = np.sort(self.starts[pairs]).T
        # It is the last of those between them. `latest[k]` is that of `span` of them, from k on.
        latest, merges, span = np.argsort(self.starts[self.children[:, 1]]), np.zeros_like(low), 1
        while (reached := high - low >= span).any():
            merges[reached] = np.maximum(latest[low[reached]], latest[high[reached] - span])
            latest, span = np.maximum(latest[:-span], latest[span:]), 2 * span
        return merges

    def with_descendants(self, merges: np.ndarray) -> np.ndarray:
        """A mask of merges, with all those that made their parts."""
        marked, above = np.append(np.zeros(self.num_vectors, bool), merges), self.parents
        while True:  # Each pass looks twice as far up.
            marked |= marked[above]
            if (above == above[above]).all():
                return (marked | marked[above])[self.num_vectors :]
            above = above[above]

    def cut_at_count(self, clusters: int) -> np.ndarray:
        return self.labels(np.arange(len(self.children)) < self.num_vectors - clusters)

    def cut_at_threshold(self, threshold: float) -> np.ndarray:
        return self.labels(self.similarity >= threshold)

    def in_order_made(self, labels: np.ndarray) -> np.ndarray:
        """Renumber the clusters of a level cut as Kaldi does: by when each was completed."""
        nodes = np.arange(2 * self.num_vectors - labels.max() - 1)
        completed = np.zeros(labels.max() + 1, np.intp)
        np.maximum.at(completed, labels[self.leaders[nodes]], nodes)
        return np.argsort(np.argsort(completed))[labels]

    def labels(self, made: np.ndarray) -> np.ndarray:
        """Each vector's cluster, from a mask of the merges to make.

        Where a merge is left out but a later one is made, the smaller child stays behind.
        """
        heads = np.arange(self.num_vectors)
        larger, smaller = self.leaders[self.children[made]].T
        heads[smaller] = larger
        return renumber(roots(heads))


def each_pair(pairs: np.ndarray) -> Iterator[tuple[int, int]]:
    """The rows of (N, 2), without the N small lists that would keep the garbage collector busy."""
    return zip(*pairs.T.tolist(), strict=True)


def roots(parents: np.ndarray) -> np.ndarray:
    """Where each node's chain of parents ends, at a node that is its own."""
    while ((further := parents[parents]) != parents).any():
        parents = further
    return parents


def connected(count: int, links: np.ndarray) -> np.ndarray:
    """Number a graph's connected parts, in the order of their lowest nodes. Links are (L, 2)."""
    heads = np.arange(count)
    while ((ends := heads[links])[:, 0] != ends[:, 1]).any():
        np.minimum.at(heads, ends.max(axis=1), ends.min(axis=1))
        heads = roots(heads)
    return np.unique(heads, return_inverse=True)[1]
