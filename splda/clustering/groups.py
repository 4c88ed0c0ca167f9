"""Groups of vectors that are probably one speaker, as the calls of one telephone number are."""

import numpy as np

from splda.clustering.linkage import linked_groups, next_in_group
from splda.clustering.similarity import Similarity
from splda.clustering.tree import connected
from splda.plda.statistics import overlaps

_NONTARGETS = 20_000


def trusted_parts(cosines: Similarity, groups: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The parts of the groups that are likelier to be one speaker than not.

    The pairs within groups are targets with some probability, the trust, and else are like random
    pairs. Hardly any target lies below the median of those, so twice the share that lies there is
    1 − trust. Linkage within each group then stops where the two kinds are equally dense.
    """
    mates, count = next_in_group(groups, rng.random(len(groups))), len(groups)
    row, place = np.nonzero(mates != np.arange(count)[:, None])
    if not len(row):
        return groups
    within = np.sort(cosines.of_pairs(row, mates[row, place]))[::-1]
    random = np.sort(cosines.of_pairs(*rng.integers(count, size=(2, _NONTARGETS))))
    strangers = min(2 * float(np.mean(within < np.median(random))), 1)
    # Of the pairs above each level: the targets, less the non-targets.
    random_above = 1 - np.searchsorted(random, within) / _NONTARGETS
    gains = np.arange(1, len(within) + 1) / len(within) - 2 * strangers * random_above
    return linked_groups(cosines, mates, within[gains.argmax()])


def with_parts(labels: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Keep each part whole. It joins the cluster that has most of it, and those it is most of."""
    sizes, clusters = np.bincount(parts), labels.max() + 1
    linked = sizes[parts] > 1
    part, cluster, shared = overlaps(parts[linked], labels[linked])
    bound = (2 * shared > sizes[part]) | (2 * shared > np.bincount(labels)[cluster])
    speakers = connected(clusters + len(sizes), np.c_[cluster, clusters + part][bound])
    return speakers[np.where(linked, clusters + parts, labels)]
