"""Find the speakers in a tree of merges, on the scale of cosines, with no threshold and no count.

A cluster is worth the log odds of the merges that made it, each for as many vectors as it concerns,
and more if it stands apart from the rest. The cut is the one that is worth most in all. It need not
be level: children, say, are nearer to one another than adults are.
"""

from dataclasses import dataclass

import numpy as np

from splda.clustering.linkage import average_linkage
from splda.clustering.neighbours import PROBES, Neighbours, find_neighbours
from splda.clustering.similarity import Similarity
from splda.clustering.tree import MergeTree, each_pair
from splda.plda.scale import NATS

NEIGHBOURS = 16

# Two clusters are one speaker from this share of the cosine that is expected within one, but never
# from less than `_LEAST`.
_SHARE, _LEAST = 0.6, 0.14
# The prior against a merge is this many times the cosine to which the vectors' neighbours reach,
# within these limits. Where a set is large or its voices alike, chance gives close pairs.
_PRIOR, _REACH = 1.2, (0.2, 0.42)
# What each vector gains by a unit of its cluster's contrast, beside a unit of cosine in a merge.
_CONTRAST = 0.55
# Below this size, a cluster may stand apart by chance.
_BY_CHANCE = 4


def find_speakers(cosines: Similarity, target: float, rng: np.random.Generator) -> np.ndarray:
    """Each vector's cluster. `target` is the mean cosine of a target pair."""
    return Merges.of(cosines, target, nearest(cosines, rng), rng).best_cut()


def nearest(cosines: Similarity, rng: np.random.Generator) -> Neighbours:
    if len(cosines) == 1:
        return Neighbours(np.zeros((1, 1), np.int32), np.ones((1, 1), np.float32))
    return find_neighbours(cosines, NEIGHBOURS, PROBES, rng)


@dataclass(frozen=True, eq=False)
class Merges:
    """The tree of average linkage on cosines, and what speaks for each merge, in nats.

    Attributes:
        log_odds: that its two sides are one speaker, (N − 1,). At −∞ it is never made.
        standing: how far the cluster that it makes stands apart, for all its vectors, (N − 1,).
    """

    tree: MergeTree
    log_odds: np.ndarray
    standing: np.ndarray

    @classmethod
    def of(
        cls, cosines: Similarity, target: float, neighbours: Neighbours, rng: np.random.Generator
    ) -> "Merges":
        tree = average_linkage(cosines, rng, neighbours.index)
        count, sizes, larger = tree.num_vectors, tree.sizes, tree.children[:, 0]
        across = tree.similarity * sizes[tree.children].prod(axis=1)
        inner = tree.sum_merges(across) / np.maximum(sizes * (sizes - 1) / 2, 1)
        # The more vectors a speaker has, the less the scale and the prior count beside them.
        expected = (target + (sizes[larger] - 1) * inner[larger]) / sizes[larger]
        reach = tree.sum_vectors(neighbours.similarity[:, -1].clip(-1))[count:] / sizes[count:]
        prior = -_PRIOR * reach.clip(*_REACH) / sizes[larger]
        log_odds = NATS * (tree.similarity - np.maximum(_SHARE * expected, _LEAST) + prior)

        outer = np.append(tree.similarity[tree.parents[count:-1] - count].clip(0), 0)[: count - 1]
        contrast = (inner[count:] + tree.similarity) / 2 - outer
        standing = NATS * _CONTRAST * contrast * (sizes[count:] - _BY_CHANCE).clip(0)
        return cls(tree, log_odds, standing)

    def best_cut(self) -> np.ndarray:
        """Each vector's cluster, by dynamic programming."""
        tree, count = self.tree, self.tree.num_vectors
        gains = merge_weights(tree.sizes[tree.children]) * self.log_odds
        whole = tree.sum_merges(np.maximum(gains, -2 * NATS * count))[count:] + self.standing
        best, chosen = [0.0] * count, []
        for worth, (larger, smaller) in zip(whole.tolist(), each_pair(tree.children), strict=True):
            apart = best[larger] + best[smaller]
            chosen.append(worth > apart)
            best.append(max(worth, apart))
        return tree.labels(tree.with_descendants(np.array(chosen, bool)))


def merge_weights(sides: np.ndarray) -> np.ndarray:
    """ab/(a + b) for each row [a, b]. Joining them moves the sum of B³ recalls by twice that."""
    return sides.prod(axis=1) / sides.sum(axis=1)
