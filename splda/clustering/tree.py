"""The tree of merges that agglomerative clustering builds."""

from dataclasses import dataclass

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
        for node, (first, second) in enumerate(links[order].tolist(), count):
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
        while ((further := heads[heads]) != heads).any():
            heads = further
        return renumber(heads)
