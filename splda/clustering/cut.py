"""Find the speakers in a tree of merges, with no threshold and no count.

A learnt rule gives p for each merge: the share of the pairs across it that are of one speaker.
Joining clusters of a and b vectors adds 2ab/(a + b) · p to the sum of the vectors' B³ recalls, and
takes 2ab/(a + b) · (1 − p) from that of their precisions. The cut is the one that gains most in
all, and need not be level: children, say, are nearer to one another than adults are.
"""

import math
from collections.abc import Iterator

import numpy as np

from splda.base.linalg import blocks
from splda.clustering.graph import Graph, as_inputs, profile_inputs
from splda.clustering.rule import Rule
from splda.clustering.tree import MergeTree, each_pair

# A merge is set against those 1, 2, 4, 8 and 16 steps above it.
_ANCESTORS = 5
# The p from which a merge pays, for two singletons and for two large clusters. Real sets have more
# look-alikes than the rule expects, and their speakers fall further apart into sessions.
WORTH_A_PAIR, WORTH_MERGING = 0.6, 0.25


def merge_log_odds(tree: MergeTree, graph: Graph, rule: Rule) -> np.ndarray:
    """The log odds of p for each merge, (N − 1,)."""
    return np.hstack([rule.log_odds(inputs)[:, 0] for inputs in merge_inputs(tree, graph)])


def merge_inputs(tree: MergeTree, graph: Graph) -> Iterator[np.ndarray]:
    """What the rule is told of each merge, in blocks of rows."""
    count, sizes, scale = tree.num_vectors, tree.sizes, graph.scale
    profiles = (tree.sum_vectors(graph.profiles) / sizes[:, None]).astype(np.float32)
    across = tree.similarity * sizes[tree.children].prod(axis=1)
    inner = tree.sum_merges(across) / np.maximum(sizes * (sizes - 1) / 2, 1)
    heights = np.append(np.zeros(count), tree.similarity)
    ancestors = [tree.parents]
    while len(ancestors) < _ANCESTORS:
        ancestors.append(ancestors[-1][ancestors[-1]])

    for merges in blocks(count - 1, 32):
        cosine, nodes = tree.similarity[merges], slice(count + merges.start, count + merges.stop)
        columns = [cosine, scale.level(cosine), np.log(sizes[nodes] / count)]
        for above in ancestors:
            columns.append(scale.gap(cosine - heights[above[nodes]]))
            columns.append(np.log(sizes[above[nodes]] / sizes[nodes]))
        for side in tree.children[merges].T:
            several = side >= count
            columns += [np.log(sizes[side]), 1 / sizes[side]]
            columns += [several * scale.gap(each[side] - cosine) for each in (inner, heights)]
            columns += profile_inputs(profiles[side], cosine, scale)
        yield as_inputs(columns, graph.summary)


def consistent(tree: MergeTree, shares: np.ndarray) -> np.ndarray:
    """Each p, held to what the merges below it allow. The rule judges each merge alone.

    If a share q of a cluster's pairs are targets, counting each vector with itself, then p is at
    most √(q₁q₂), by Cauchy and Schwarz. So two crowds are never taken for one speaker.
    """
    targets, sizes, held = [1.0] * tree.num_vectors, tree.sizes.tolist(), []
    for (larger, smaller), share in zip(each_pair(tree.children), shares.tolist(), strict=True):
        pairs, first, second = sizes[larger] * sizes[smaller], targets[larger], targets[smaller]
        held.append(min(share, math.sqrt(first * second) / pairs))
        targets.append(first + second + 2 * pairs * held[-1])
    return np.array(held)


def merge_weights(sides: np.ndarray) -> np.ndarray:
    """2ab/(a + b) for each row [a, b]."""
    return 2 * sides.prod(axis=1) / sides.sum(axis=1)


def best_cut(tree: MergeTree, shares: np.ndarray) -> np.ndarray:
    """Each vector's cluster, by dynamic programming. A merge with p = 0 is never made."""
    count = tree.num_vectors
    weights = merge_weights(tree.sizes[tree.children])
    gains = weights * shares - WORTH_A_PAIR - (weights - 1) * WORTH_MERGING
    whole = tree.sum_merges(gains).tolist()
    best, chosen = [0.0] * count, []
    for node, (larger, smaller) in enumerate(each_pair(tree.children), count):
        apart = best[larger] + best[smaller]
        chosen.append(whole[node] > apart)
        best.append(max(whole[node], apart))
    return tree.labels(tree.with_descendants(np.array(chosen, bool)) & (shares > 0))
