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
from splda.plda.scale import EVEN_COSINE, GENERIC_TARGET

# Only a cluster with this share of a set, and this many vectors, can be a crowd.
_SHARE, _LEAST = 0.3, 10
# It is one if its vectors differ among themselves by more than this. Lying opposite the rest adds
# to that, as no voice is the negative of another, and so does a size beyond `_LARGE`.
_UNLIKE, _OPPOSED, _LARGE = 0.35, 0.4, 200
# The mean cosine that it needs rises by this for each nat of size, from even odds at `_SMALL`.
# It needs that of a target pair if it has more parts than most speakers have sessions.
_RISE, _SMALL, _SESSIONS = 0.05, 50, 13
# The speakers are many from this many clusters of several vectors, or this many in all. The model
# is then widened as for `_SPEAKERS`.
_MANY, _MANY_IN_ALL, _SPEAKERS = 30, 150, 250


def is_crowd(points: np.ndarray, inside: np.ndarray, count: int) -> bool:
    """Whether some unit vectors, in a sample of `count`, are too unlike to be one speaker."""
    own, size = points[inside], int(inside.sum())
    if size < max(_LEAST, _SHARE * len(points)):
        return False
    mean, vectors, rng = own.mean(axis=0), count * size / len(points), np.random.default_rng(0)
    residuals, inner = Similarity.cosines(own - mean), (size * mean @ mean - 1) / (size - 1)
    parts = np.sum(np.bincount(find_speakers(residuals, GENERIC_TARGET, rng)) > 2)
    needed = EVEN_COSINE + _RISE * np.log(vectors / _SMALL) if parts < _SESSIONS else GENERIC_TARGET
    if inner < min(needed, GENERIC_TARGET) or parts >= _MANY:
        return True
    cosines = residuals.against(residuals)[np.tri(size, k=-1, dtype=bool)]
    spread = np.sqrt(max(cosines.var() - 1 / points.shape[1], 0))
    opposed = -mean @ points[~inside].sum(axis=0) / max(len(points) - size, 1)
    large = 2 * _RISE * np.clip(np.log(vectors / _LARGE), 0, 1)
    return bool(spread + _OPPOSED * opposed + large > _UNLIKE)


def without_crowds(
    model: Plda, sample: np.ndarray, count: int, target: float, rng: np.random.Generator
) -> Plda:
    """The model to cluster `count` vectors under, from a sample of them."""
    for _ in range(2 * (len(sample) >= _LEAST)):  # One crowd may hide another.
        cosines = speaker_cosines(model, sample)
        sizes = np.bincount(labels := find_speakers(cosines, target, rng))
        largest = np.argsort(-sizes)[:3]
        if not any(is_crowd(cosines.points, labels == each, count) for each in largest):
            is_many = np.sum(sizes > 1) >= _MANY or len(sizes) >= _MANY_IN_ALL
            return _widened(model, sample) if is_many else model
        model = _widened(replace(model, mean=sample.mean(axis=0, dtype=float)), sample)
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
