"""Is a set of the back end's own domain, and where is the centre of its domain?

The mean of a few speakers is not their domain's. Centring on it would hide what sets them apart
from everyone else, and their sessions would then look as speakers do. So the centre moves from the
back end's mean, its home, only as far as the set has speakers to show.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from splda.adaptation import domain
from splda.adaptation.crowds import is_crowd
from splda.base.linalg import rescale_rows
from splda.clustering.cut import find_speakers
from splda.clustering.similarity import Similarity
from splda.plda.calibration import probability
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing
from splda.plda.scale import EVEN_COSINE, GENERIC_TARGET, NATS, WIDE, Scale, as_rare, speaker_axes
from splda.plda.statistics import mean_and_covariance

# How far from home one speaker may lie, where 1 is typical, and how much of the speakers' variance
# their vectors may show. An adapted back end is likelier to meet its own domain again.
_ONE_SPEAKER = {False: (1.6, 0.4), True: (4.0, 0.75)}
# How far from home the mean of many speakers may lie, in the same unit.
_DRIFT = 0.15
# As how many speakers home counts, and the cosine that the lowest quarter of the pairs must stay
# below, for another domain and for the back end's own.
_HOME = {False: (3, -0.06), True: (20, 0.03)}
# From this many speakers on, the plain mean begins to take over. At twice as many, it has.
_ENOUGH = 6
# Axes with less psi than this are no surer of where a speaker lies.
_LEAST_PSI = 0.03
# Length normalisation makes the speakers of a far domain look like one. But before it, nobody's
# vectors have this share of a whole domain's variance.
_TOO_WIDE = 0.85


class Survey(NamedTuple):
    centre: np.ndarray
    is_familiar: bool


def survey(
    sample: np.ndarray, mean: np.ndarray, steps: Preprocessing, plda: Plda, scale: Scale
) -> Survey:
    """`sample` is of vectors with this `mean`, as they are before the `steps`.

    A model that knows nothing has its home at zero, where modern extractors put their mean.
    """
    has_home = not plda.is_isotropic or scale.speakers > 0
    home = steps.mean if has_home else np.zeros_like(mean)
    points = (sample - home) @ _axes(plda, steps, replace(steps, mean=mean).apply(sample)).T
    seen = (steps.apply(sample) - plda.mean) @ plda.transform.T
    farthest, widest = _ONE_SPEAKER[scale.is_adapted]

    def distance(weights: np.ndarray | None = None) -> float:
        middle = np.average(seen, axis=0, weights=weights)
        return float(np.mean(middle**2 / (plda.psi + 1 / len(seen) + _LEAST_PSI)))

    is_near = has_home and distance() < farthest and not _is_too_wide(sample, scale.spread)
    if is_near and _is_one_speaker(points, seen, plda, widest):
        return Survey(home + (mean - home) / (1 + _HOME[True][0]), True)

    weights, speakers = np.ones(len(sample)), 0.0
    level = as_rare(EVEN_COSINE, 2 * WIDE, min(points.shape[1], 2 * WIDE))
    for _ in range(2):  # Each speaker is to count once, however many vectors they have.
        middle = np.average(points, axis=0, weights=weights)
        unit = rescale_rows(points - (1 - _left(points, middle, speakers, False)) * middle)
        weights = 1 / probability(NATS * (unit @ unit.T - level)).sum(axis=1).clip(1)
        speakers = float(weights.sum())
    is_alike = weights < 4 / len(sample)  # To a quarter of the set.
    rest = sample[~is_alike].var(axis=0).sum() if weights[~is_alike].sum() > _ENOUGH else 0
    if is_alike.sum() > _ENOUGH and _is_too_wide(sample[is_alike], rest):
        return Survey(mean, False)
    is_familiar = has_home and distance(weights) < _DRIFT + farthest / speakers
    left = _left(points, np.average(points, axis=0, weights=weights), speakers, is_familiar)
    even = mean + np.average(sample, axis=0, weights=weights) - sample.mean(axis=0, dtype=float)
    doubt = np.clip(2 - len(sample) / np.mean(1 / weights) / _ENOUGH, 0, 1)
    return Survey(mean + doubt * (even + left * (home - even) - mean), bool(is_familiar))


def _axes(plda: Plda, steps: Preprocessing, centred: np.ndarray) -> np.ndarray:
    """From vectors before the steps to the speaker space, of the model shrunk to fit them."""
    if plda.is_isotropic:
        return steps.matrix
    shrinkage = domain.likeliest_shrinkage(plda, mean_and_covariance(centred)[1])
    model = replace(plda, psi=np.maximum(plda.psi, _LEAST_PSI))
    return speaker_axes(domain.toward_cosine(model, shrinkage)) @ steps.matrix


def _is_one_speaker(points: np.ndarray, seen: np.ndarray, plda: Plda, widest: float) -> bool:
    """Many speakers of another domain are alike too, but they vary as speakers do."""
    variances, top = seen.var(axis=0), max(plda.dim // 5, 1)
    allowed = variances[plda.dim // 2 :].mean() * (1 + widest * plda.psi[:top].mean())
    if _quartile(points) <= EVEN_COSINE / 2 or variances[:top].mean() > allowed:
        return False
    cosines = Similarity.cosines(points.copy())
    largest = np.bincount(find_speakers(cosines, GENERIC_TARGET, np.random.default_rng(0))).max()
    everyone = np.ones(len(points), bool)
    return bool(2 * largest > len(points)) and not is_crowd(cosines.points, everyone)


def _is_too_wide(vectors: np.ndarray, spread: float) -> bool:
    return bool(vectors.var(axis=0, dtype=float).sum() > _TOO_WIDE * spread > 0)


def _left(points: np.ndarray, middle: np.ndarray, speakers: float, is_familiar: bool) -> float:
    """The share of the way from home to the set's `middle` that is its speakers' own doing.

    It is no longer than so many speakers could make it, and leaves strangers no more alike.
    """
    (known, quartile), centred = _HOME[is_familiar], points - middle
    explained = np.mean(centred**2) / max(speakers, 1) / max(np.mean(middle**2), 1e-30)
    low, high = 0.0, min(known / (known + speakers), float(np.sqrt(explained)))
    if _quartile(centred + high * middle) <= quartile:
        return high
    for _ in range(7):
        share = (low + high) / 2
        is_too_much = _quartile(centred + share * middle) > quartile
        low, high = (low, share) if is_too_much else (share, high)
    return low


def _quartile(points: np.ndarray) -> float:
    unit = rescale_rows(points[:: len(points) // 200 + 1].copy())
    pairs = (unit @ unit.T)[np.tri(len(unit), k=-1, dtype=bool)]
    return float(np.quantile(pairs, 0.25)) if len(pairs) else 1.0
