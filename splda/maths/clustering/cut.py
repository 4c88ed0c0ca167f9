"""Find the speakers in a tree of merges, with no threshold and no count."""

import numpy as np

from splda.maths.clustering.similarity import same_speaker_cosine
from splda.maths.clustering.tree import MergeTree
from splda.maths.linalg import blocks, project
from splda.maths.model import Plda
from splda.maths.vb.speakers import merge_gain

# The contrast is flat near its peak, so the cut goes in the middle of all that come this close.
_PLATEAU = 0.03
# With few vectors to a speaker, groups such as the sexes stand out more than speakers do. So no
# merge is made below this share of the cosine that the model expects within a speaker.
_LOWEST_CUT = 0.25

# A speaker's recordings share words and sessions, so that a vector is worth less than the model
# thinks, and at full weight the model would split most speakers. It gets the highest of these
# weights at which it makes only a few more clusters than at the lowest.
_EVIDENCE_WEIGHTS = (0.2, 0.3, 0.45, 0.67, 1.0)
_MORE_CLUSTERS = 0.12


def cut_at_speakers(tree: MergeTree, model: Plda, vectors: np.ndarray, check: bool) -> np.ndarray:
    """Cut a tree of `speaker_cosines` where clusters stand out most.

    One height cannot suit all speakers: children, say, are nearer to one another than adults are.
    With `check`, the merges that the model rejects are then undone.
    """
    plausible = np.count_nonzero(tree.similarity >= _LOWEST_CUT * same_speaker_cosine(model))
    merges = min(most_contrasted_cut(tree), int(plausible))
    made = np.arange(len(tree.children)) < merges
    if check:
        accepted = _merge_gains(tree, merges, model, vectors) >= 0
        clusters = tree.num_vectors - accepted.sum(axis=1)
        made[:merges] = accepted[np.flatnonzero(clusters <= (1 + _MORE_CLUSTERS) * clusters[0])[-1]]
    return tree.labels(made)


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
    evidence = project(vectors, model.mean, np.sqrt(model.psi)[:, None] * model.transform)
    psi, counts = model.psi.astype(evidence.dtype), tree.sizes.astype(evidence.dtype)
    gains = np.empty((len(_EVIDENCE_WEIGHTS), merges))
    for generation in _generations(tree, merges):
        for block in blocks(len(generation), model.dim, elements=1 << 16):
            pairs = tree.children[generation[block]].T
            sums = evidence[tree.leaders[pairs]]
            for row, weight in zip(gains, _EVIDENCE_WEIGHTS, strict=True):
                row[generation[block]] = merge_gain(psi, weight * counts[pairs], weight * sums)
            evidence[tree.leaders[pairs[0]]] = sums[0] + sums[1]
    return gains


def _generations(tree: MergeTree, merges: int) -> list[np.ndarray]:
    """The first merges in groups, each of which depends only on the groups before it."""
    depths = [0] * tree.num_vectors
    for larger, smaller in tree.children[:merges].tolist():
        depths.append(1 + max(depths[larger], depths[smaller]))
    depth = np.array(depths[tree.num_vectors :], np.intp)
    return np.split(np.argsort(depth, kind="stable"), np.cumsum(np.bincount(depth)))
