"""Find the speakers in a tree of merges, on the scale of cosines, with no threshold and no count.

A cluster is worth the log odds of the merges that made it, each for as many vectors as it concerns,
and more if it stands apart from the rest. The cut is the one that is worth most in all. It need not
be level: children, say, are nearer to one another than adults are.
"""

from dataclasses import dataclass, replace

import numpy as np

from splda.base.linalg import row_dots
from splda.clustering.linkage import average_linkage
from splda.clustering.neighbours import PROBES, Neighbours, find_neighbours
from splda.clustering.similarity import Similarity
from splda.clustering.tree import MergeTree, each_pair
from splda.plda.scale import NATS, WIDE, as_rare
from splda.plda.statistics import sum_by_label

NEIGHBOURS = 16

# Two clusters are one speaker from this share of the cosine that is expected within one, but never
# from more than `_SLACK` below the scale's target.
_SHARE, _SLACK = 0.75, 0.31
# Where a set is large or its voices alike, chance gives close pairs. So the prior against a merge
# is this many times the cosine to which the neighbours reach, from and up to these.
_PRIOR, _REACH = 1.2, (0.2, 0.55)
_EVEN_REACH = 0.125
# What a vector gains by its cluster's contrast, beside the cosine of a merge. A cluster of this
# size may stand apart by chance.
_CONTRAST, _BY_CHANCE = 0.8, 4
# Speakers who are tighter than this ask more of each merge: a share of the excess, up to a limit.
_TIGHT, _RAISE, _MOST_RAISED = 0.5, 0.7, 0.14
# Beside them the scale counts as so many vectors, and its target as no more than this.
_SCALE_VECTORS, _MOST_EXPECTED = 20, 0.6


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
        dims = min(cosines.points.shape[1], WIDE), WIDE
        cosine = as_rare(tree.similarity, *dims)
        across = cosine * sizes[tree.children].prod(axis=1)
        inner = tree.sum_merges(across) / np.maximum(sizes * (sizes - 1) / 2, 1)
        # The more vectors a speaker has, the less the scale and the prior count beside them.
        expected = min(target, _MOST_EXPECTED) + (sizes[larger] - 1) * inner[larger]
        expected /= sizes[larger]
        # A set too small to have that many neighbours is not crowded, however near they are.
        last = neighbours.similarity[:, NEIGHBOURS - 1 :].max(axis=1, initial=-1)
        reach = tree.sum_vectors(as_rare(last, *dims))[count:]
        prior = _PRIOR * ((reach / sizes[count:]).clip(*_REACH) - _EVEN_REACH) / sizes[larger]
        needed = np.maximum(_SHARE * expected, target - _SLACK)
        log_odds = NATS * (cosine - needed - prior)

        outer = np.append(cosine[tree.parents[count:-1] - count].clip(0), 0)[: count - 1]
        contrast = (inner[count:] + cosine) / 2 - outer
        standing = NATS * _CONTRAST * contrast * (sizes[count:] - _BY_CHANCE).clip(0)

        merges = cls(tree, log_odds, standing)
        shown = as_rare(_target_shown(cosines, merges.best_cut(), target), *dims)
        raised = np.clip(_RAISE * (shown - _TIGHT), 0, _MOST_RAISED)
        return replace(merges, log_odds=log_odds - NATS * raised)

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


def _target_shown(cosines: Similarity, labels: np.ndarray, target: float) -> float:
    """The scale's target cosine, moved toward that of a vector with the rest of its cluster."""
    sizes, sums = np.bincount(labels), sum_by_label(cosines.points, labels, dtype=np.float32)
    total = np.sum((row_dots(sums, sums) - sizes)[sizes > 1] / (sizes[sizes > 1] - 1))
    return float((total + _SCALE_VECTORS * target) / (sizes[sizes > 1].sum() + _SCALE_VECTORS))
