"""Find duplicates: augmented copies, pieces of one call, and overlapping windows.

They are not independent. Taken for a speaker, they would teach the model a W⁻¹ that is far too
tight. So the duplicates of one original count as one vector, their mean.
"""

import logging
import math
from statistics import NormalDist

import numpy as np

from splda.adaptation.provenance import Provenance
from splda.base.linalg import distinct_rows, project_roughly, row_dots
from splda.clustering.linkage import average_linkage, linked_groups, next_in_group
from splda.clustering.similarity import Similarity
from splda.clustering.tree import connected
from splda.plda.model import Plda
from splda.plda.statistics import renumber, sum_by_label

logger = logging.getLogger(__name__)

# Distances are those of `channel_distances`, where two independent vectors are about 1 apart.
# Copies are nearer than `copy_distance`, and every other vector is _ISOLATION times as far.
_FARTHEST, _BY_CHANCE, _ISOLATION = 0.5, 1e-3, 2
# Copies are up to this many times as far apart as they typically are.
_TYPICAL_RANGE = 1.6
# Windows that share this much of their audio are one speaker's turn, up to this distance.
_OVERLAP, _TURN_DISTANCE = 0.3, 0.7
# This share of all pairs is taken to be of one channel, if it is more than any copies can make.
_NEARER_PAIRS, _MOST_COPIES = 0.1, 100

_NEIGHBOURS = 8
# Real sets have a few close vectors, which do no harm. So copies are looked for only if this share
# of a sample has them. Each counts the more, the nearer it is.
_SAMPLE, _SAMPLE_NEIGHBOURS, _WORTH_A_SEARCH = 400, 50, 0.15


def find_originals(
    model: Plda,
    vectors: np.ndarray,
    provenance: Provenance,
    search: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    """Number each vector's original: by what the user knows and, with `search`, by distance."""
    groups = np.arange(len(vectors))
    if provenance.recordings is not None and provenance.times is not None and len(vectors) > 1:
        groups = _turns(channel_distances(model, vectors), provenance.recordings, provenance.times)
    if provenance.originals is not None:
        groups = united(groups, provenance.originals)
    if search:
        groups = _with_copies(model, vectors, united(groups, distinct_rows(vectors)), rng)
    return groups


def original_means(vectors: np.ndarray, originals: np.ndarray) -> np.ndarray:
    """An exact copy adds nothing to a mean."""
    if originals.max() + 1 == len(vectors):
        return vectors if (np.diff(originals) > 0).all() else vectors[np.argsort(originals)]
    rows = np.unique(distinct_rows(vectors) * len(vectors) + originals, return_index=True)[1]
    means = sum_by_label(vectors, originals[rows], rows, vectors.dtype.type)
    means /= np.bincount(originals[rows])[:, None]
    return means


def mean_without_duplicates(vectors: np.ndarray) -> np.ndarray:
    rows = np.unique(distinct_rows(vectors), return_index=True)[1]
    distinct = vectors if len(rows) == len(vectors) else vectors[np.sort(rows)]
    return distinct.mean(axis=0, dtype=np.float64)


def channel_distances(model: Plda, vectors: np.ndarray) -> Similarity:
    """Minus squared distances, mostly along the axes that say little of the speaker.

    There, two sessions of a speaker differ almost as strangers do, in any domain. So the axes
    are scaled by the vectors' own spread, and the model only says which they are.
    """
    points = project_roughly(vectors, vectors.mean(axis=0, dtype=np.float64), model.transform)
    within = 1 / (1 + model.psi)
    spread = np.einsum("ij,ij->j", points, points) / len(points) * within
    # A dimension that is nearly dead must not be blown up.
    spread = np.maximum(spread, max(spread.mean() / 10, 1e-20))
    points *= (within / np.sqrt(spread * (within @ within))).astype(np.float32)
    points /= np.sqrt(_usual_distance(points))
    return _distances(points)


def _distances(points: np.ndarray) -> Similarity:
    return Similarity(points, -row_dots(points, points) / 2)


def _usual_distance(points: np.ndarray) -> float:
    """Where the data mixes channels, the gap between them is most of the spread.

    Each channel would then pass for copies of one vector, so the nearer pairs set the scale.
    """
    sample = _distances(points[:: len(points) // _SAMPLE + 1])
    pairs = -sample.against(sample)[np.triu_indices(len(sample), 1)]
    share = np.clip(_MOST_COPIES / len(points), _NEARER_PAIRS, 0.5)
    return float(np.clip(np.quantile(pairs, share), 1e-4, 1)) if len(pairs) else 1.0


def copy_distance(model: Plda) -> float:
    """In few dimensions, two vectors often lie close by chance, so copies must be closer."""
    weights = (1 + model.psi) ** -2.0
    # The distance is χ² over its degrees of freedom. Its cube root is nearly Gaussian when they
    # are many, and its tail nearly a power when they are few. Either form errs low.
    degrees = weights.sum() ** 2 / (weights @ weights)
    variance = 2 / (9 * degrees)
    many = NormalDist(1 - variance, math.sqrt(variance)).inv_cdf(_BY_CHANCE) ** 3
    half = degrees / 2
    few = math.exp((math.log(_BY_CHANCE) + math.lgamma(half + 1)) / half) / half
    return min(_FARTHEST, max(many, few))


def _with_copies(
    model: Plda, vectors: np.ndarray, groups: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    near = copy_distance(model)

    def survey(groups: np.ndarray) -> tuple[Similarity, float, float]:
        """The groups' means, the share of them with copies, and the share with a near twin."""
        items = channel_distances(model, original_means(vectors, groups))
        if len(items) <= _NEIGHBOURS:
            return items, 0, 0
        sample = rng.choice(len(items), min(len(items), _SAMPLE), replace=False)
        distances = -items.nearest(sample, min(_SAMPLE_NEIGHBOURS, len(items) - 1))
        next_out = np.column_stack([distances[:, 1:], np.full(len(sample), np.inf)])
        copied = np.max(
            (1 - distances / near).clip(0) * (next_out > _ISOLATION * distances), axis=1
        )
        twinned = distances[:, 0] < np.minimum(near, distances[:, _NEIGHBOURS - 1] / _ISOLATION)
        return items, copied.mean(), twinned.mean()

    items, copied, twinned = survey(groups)
    if copied >= _WORTH_A_SEARCH:
        groups = _copies(items, near, rng)[groups]
    if twinned > 0.5 and survey(groups)[2] > 0.5:
        logger.warning(
            "most vectors have a near twin, but form chains and not groups of copies, as "
            "overlapping windows do. Too many speakers may be found; give the segments"
        )
    return groups


def _copies(items: Similarity, near: float, rng: np.random.Generator) -> np.ndarray:
    """The largest groups that are tight, and stand apart from all else."""
    count, tree = len(items), average_linkage(items, rng)
    inside, outside = np.maximum(-tree.similarity, 0), np.full(2 * count - 1, near * _ISOLATION)
    outside[tree.children] = inside[:, None]
    apart = (inside < near) & (outside[count:] >= _ISOLATION * inside)
    if tree.sizes[count:][apart].sum() > count / 2:
        # Copies are the rule here, so those that stand apart show how near the others are.
        apart |= inside < min(near, _TYPICAL_RANGE * np.median(inside[apart]))
    return tree.labels(tree.with_descendants(apart))


def _turns(items: Similarity, recordings: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Runs of alike windows that share audio. Segments that share none are independent enough."""
    later = next_in_group(recordings, times[:, 0])
    overlap = np.minimum(times[:, 1:], times[later, 1]) - times[later, 0]
    shared = overlap >= _OVERLAP * (times[:, 1:] - times[:, :1])
    return linked_groups(
        items, np.where(shared, later, np.arange(len(later))[:, None]), -_TURN_DISTANCE
    )


def united(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The finest groups that keep those of both together."""
    count, second = first.max() + 1, np.unique(second, return_inverse=True)[1]
    return renumber(connected(count + second.max() + 1, np.c_[first, count + second])[first])
