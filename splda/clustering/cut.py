"""Find the speakers in a tree of merges, with no threshold and no count."""

import numpy as np

from splda.base.linalg import blocks, project
from splda.clustering.chance import Chance
from splda.clustering.tree import MergeTree
from splda.plda.model import Plda

# The contrast is flat near its peak, so the cut goes in the middle of all that come this close.
_PLATEAU = 0.03
# The share of a vector that is its speaker's, and so does not average out in a cluster.
SPEAKER_SHARE = 0.5

# A speaker's recordings share words and sessions, so that a vector is worth less than the model
# thinks, and at full weight the model would split most speakers. It gets the highest of these
# weights at which it makes only a few more clusters than at the lowest.
_EVIDENCE_WEIGHTS = (0.1, 0.2, 0.3, 0.45, 0.67, 1.0)
_MORE_CLUSTERS = 0.12


def cut_at_speakers(
    tree: MergeTree, chance: Chance, model: Plda, vectors: np.ndarray, check: bool
) -> np.ndarray:
    """Cut a tree of cosines where clusters stand out most, but make no merge that chance explains.

    One height cannot suit all speakers: children, say, are nearer to one another than adults are.
    With `check`, clusters are then split wherever the model rejects a merge.
    """
    merges = most_contrasted_cut(tree)
    merges = min(merges, int(np.sum(tree.similarity >= chance.level(SPEAKER_SHARE))))
    made = np.zeros(len(tree.children), bool)
    made[:merges] = _beyond_chance(tree, merges, chance)
    if check:
        accepted = _merge_gains(tree, merges, model, vectors) >= 0
        clusters = tree.num_vectors - accepted.sum(axis=1)
        weight = np.flatnonzero(clusters <= (1 + _MORE_CLUSTERS) * clusters[0])[-1]
        made[:merges] &= accepted[weight]
    return tree.labels(made)


def _beyond_chance(tree: MergeTree, merges: int, chance: Chance) -> np.ndarray:
    """Which of the first merges join clusters more alike than strangers of their sizes can be."""
    sizes, made = np.ones(tree.num_vectors + merges), np.empty(merges, bool)
    for generation in _generations(tree, merges):
        both = sizes[tree.children[generation]]
        spread = np.sqrt((SPEAKER_SHARE + (1 - SPEAKER_SHARE) / both).prod(axis=1))
        made[generation] = tree.similarity[generation] >= chance.level(spread)
        sizes[tree.num_vectors + generation] = both[:, 0] + made[generation] * both[:, 1]
    return made


def most_contrasted_cut(tree: MergeTree) -> int:
    """How many merges to make."""
    count = tree.num_vectors
    if count < 3:
        return 0
    contrast = _contrasts(tree)
    totals = np.cumsum(contrast[count:] - contrast[tree.children].sum(axis=1))[:-1]
    plateau = np.flatnonzero(totals >= totals.max() - _PLATEAU * abs(totals.max()))
    most, fewest = count - 1 - plateau[[0, -1]]
    return count - round(np.sqrt(most * fewest))


def _contrasts(tree: MergeTree) -> np.ndarray:
    """For each node: (its size − 1) × (its mean inner similarity − that to its nearest node)."""
    count, sizes = tree.num_vectors, tree.sizes
    across = tree.similarity * sizes[tree.children].prod(axis=1)
    inside = [0.0] * count
    for (larger, smaller), total in zip(tree.children.tolist(), across.tolist(), strict=True):
        inside.append(inside[larger] + inside[smaller] + total)
    outside = np.zeros(len(sizes))
    outside[tree.children] = tree.similarity[:, None]
    return 2 * np.array(inside) / sizes - (sizes - 1) * outside


def _merge_gains(tree: MergeTree, merges: int, model: Plda, vectors: np.ndarray) -> np.ndarray:
    """The gain in marginal likelihood from each of the first merges, (weights, merges)."""
    count, evidence = tree.num_vectors, project(vectors, model.mean, model.transform)
    weights = np.array(_EVIDENCE_WEIGHTS, np.float32)[:, None, None]
    sizes, group = np.unique(tree.sizes[: count + merges], return_inverse=True)
    precisions = (1 + weights * sizes[:, None] * model.psi).astype(np.float32)
    pulls, costs = weights**2 * model.psi.astype("f") / precisions, np.log(precisions).sum(axis=2)
    fits = np.empty((len(weights), count + merges), np.float32)
    fits[:, :count] = np.hstack([pulls[:, 0] @ evidence[rows].T ** 2 for rows in blocks(count, 64)])
    for generation in _generations(tree, merges):
        for block in blocks(len(generation), model.dim, elements=1 << 16):
            nodes = count + generation[block]
            larger, smaller = tree.leaders[tree.children[generation[block]].T]
            evidence[larger] = sums = evidence[larger] + evidence[smaller]
            fits[:, nodes] = np.einsum("wnd,nd->wn", pulls[:, group[nodes]], sums**2)
    fits -= costs[:, group]
    return (fits[:, count:] - fits[:, tree.children[:merges]].sum(axis=2)) / 2


def _generations(tree: MergeTree, merges: int) -> list[np.ndarray]:
    """The first merges in groups, each of which depends only on the groups before it."""
    depths = [0] * tree.num_vectors
    for larger, smaller in tree.children[:merges].tolist():
        depths.append(1 + max(depths[larger], depths[smaller]))
    depth = np.array(depths[tree.num_vectors :], np.intp)
    return np.split(np.argsort(depth, kind="stable"), np.cumsum(np.bincount(depth)))
