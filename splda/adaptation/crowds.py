"""Crowds: many speakers who are taken for one, because a few directions swallow the cosines.

A second channel does that, and so can the length of the recordings, or sex and age. The cure is to
widen the model along those directions. It would ruin a set of a few speakers, who are themselves
such directions, so it waits for a sign that the speakers are many.
"""

from dataclasses import replace

import numpy as np

from splda.base.linalg import leading_axes, project_roughly
from splda.clustering.cut import find_speakers
from splda.clustering.similarity import Similarity, speaker_cosines
from splda.plda.model import Plda
from splda.plda.scale import GENERIC_TARGET

# Only a cluster with this share of a set, and this many vectors, can be a crowd.
_SHARE, _LEAST = 0.2, 10
# A speaker with that share counts as so many vectors, so as not to be widened away.
_HOST = 20
# What each of the signs in `is_crowd` weighs, and the sum from which they show one.
_WEIGHTS, _CROWDED = np.array([1, 1, 1.5, 0.4, 0.025, -0.05]), 0.73
# Where there are too few other vectors to compare with, that sign has its usual value.
_USUALLY_SHARED = 0.6
# Beyond this size, a speaker has no more sessions for having more vectors.
_LARGE = 150
# Of this size, vectors that differ by this much are no speaker if their mean cosine is below this.
_LOOSE = 50, 0.14, 0.27
# The speakers are many from this many clusters of several vectors, or this many in all. The model
# is then widened as for `_SPEAKERS`.
_MANY, _MANY_IN_ALL, _SPEAKERS = 30, 150, 250


def is_crowd(points: np.ndarray, inside: np.ndarray) -> bool:
    """Whether some of a set's unit vectors are too unlike to be one speaker."""
    own, size = points[inside], int(inside.sum())
    if size < _LEAST:
        return False
    others = points[~inside]
    mean, rest = own.mean(axis=0), others.sum(axis=0) / max(len(others), 1)
    residuals, gap = Similarity.cosines(own - mean), mean - rest
    square = max(np.mean(residuals.against(residuals)[np.tri(size, k=-1, dtype=bool)] ** 2), 1e-9)
    spread, shared = np.sqrt(max(square - 1 / points.shape[1], 0)), _USUALLY_SHARED
    if len(others) > 3:
        shared = np.sqrt(
            np.mean(residuals.against(Similarity.cosines(others - rest)) ** 2) / square
        )
    parts = np.bincount(find_speakers(residuals, GENERIC_TARGET, np.random.default_rng(0)))
    is_loose = size > _LOOSE[0] and spread > _LOOSE[1] and mean @ mean < _LOOSE[2]
    signs = (
        spread,  # They differ by more than noise.
        -mean @ rest,  # They lie opposite the rest, and no voice is the negative of another.
        np.std(own @ gap) / max(gap @ gap, 1e-9),  # They shade into the rest, as lengths do.
        shared,  # They vary along the same directions as the rest, where sessions have their own.
        np.sum(parts > 2),  # They fall into more parts
        np.log(min(size, _LARGE)),  # than a speaker of that size has sessions.
    )
    return bool(is_loose or _WEIGHTS @ signs > _CROWDED)


def without_crowds(
    model: Plda, sample: np.ndarray, target: float, rng: np.random.Generator
) -> Plda:
    """The model to cluster a set under, from a sample of its vectors."""
    for _ in range(2 * (len(sample) >= _LEAST)):  # One crowd may hide another.
        cosines = speaker_cosines(model, sample)
        sizes = np.bincount(labels := find_speakers(cosines, target, rng))
        has_crowd, kept = False, np.ones(len(sample), bool)
        for large in np.flatnonzero(sizes >= _SHARE * len(sample)):
            if is_crowd(cosines.points, labels == large):
                has_crowd = True
            else:
                kept[np.flatnonzero(labels == large)[_HOST:]] = False
        rest = sample[kept]
        if not has_crowd:
            is_many = np.sum(sizes > 1) >= _MANY or len(sizes) >= _MANY_IN_ALL
            return _widened(model, rest) if is_many else model
        model = _widened(replace(model, mean=rest.mean(axis=0, dtype=float)), rest)
    return model


def _widened(model: Plda, sample: np.ndarray) -> Plda:
    """So that no direction has more of the variance than chance gives it among many speakers."""
    whitening = model.transform / np.sqrt(1 + model.psi)[:, None]
    squares, axes = leading_axes(project_roughly(sample, model.mean, whitening))
    ratios = squares / (squares.sum() / model.dim * (1 + np.sqrt(model.dim / _SPEAKERS)) ** 2)
    if not (ratios > 1).any():
        return model
    axes = np.linalg.solve(whitening, axes[ratios > 1].T)
    half = (axes * (ratios[ratios > 1] - 1)) @ axes.T / 2
    return Plda.from_covariances(model.mean, model.between + half, model.within + half)
