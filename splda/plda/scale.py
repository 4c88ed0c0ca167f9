"""The one scale on which splda decides: natural log-likelihood ratios, and a set's prior."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from splda.plda.calibration import Calibration
from splda.plda.model import Plda

# With nothing known of a domain: the mean cosine of a target pair, the cosine at which a pair is as
# likely to be a target as not, and the nats for each unit of cosine.
GENERIC_TARGET, EVEN_COSINE, NATS = 0.45, 0.25, 23.0
# Those are for this many dimensions or more. In fewer, chance gives higher cosines.
WIDE = 48
# Axes with much less psi than this hold mostly channel, and those with much more all count alike.
_HALF_WEIGHT_PSI = 0.7
# A partition is chosen for how far apart its speakers are, and so overrates psi.
PSI_KEPT = 0.7

_ITERATIONS, _LARGEST_LOG_RATIO = 30, 30.0


@dataclass(frozen=True)
class Scale:
    """What a back end knows of target and non-target pairs in its domain.

    Attributes:
        line: from the model's scores to log-likelihood ratios.
        target: the mean cosine of a target pair, in the model's speaker space.
        speakers: how many held-out speakers both rest on. It is 0 for the generic scale.
        is_adapted: whether those were found in the user's own data, and not given for training.
        spread: the total variance of the domain's raw vectors, or 0 if it is not known.
    """

    line: Calibration
    target: float = GENERIC_TARGET
    speakers: float = 0.0
    is_adapted: bool = False
    spread: float = 0.0

    @classmethod
    def generic(cls, model: Plda) -> "Scale":
        """The line that takes the scores which the model expects to the generic cosines' ratios."""
        nontarget, gap = _mean_scores(model.psi, model.psi)
        slope = NATS * max(_target_cosine(model.psi, 1), 1e-3) / gap
        return cls(Calibration(slope, -NATS * EVEN_COSINE - slope * nontarget))

    def for_speakers(self, model: Plda) -> tuple[Plda, "Scale"]:
        """The model with the psi that `target` shows, and a line that gives pairs the same ratios.

        A line mends only the scores of single vectors. What more vectors add is set by psi. Where
        that is too low, as cosine's is, a speaker attracts more strangers the larger they grow.
        """
        factors = np.geomspace(0.1, 20, 50)
        factor = np.interp(self.target, [_target_cosine(model.psi, f) for f in factors], factors)
        psi = PSI_KEPT * factor * model.psi
        (nontarget, gap), new = _mean_scores(model.psi, psi), _mean_scores(psi, psi)
        slope = self.line.scale * gap / new[1]
        line = Calibration(slope, self.line.offset + self.line.scale * nontarget - slope * new[0])
        transform = model.transform * np.sqrt((1 + psi) / (1 + model.psi))[:, None]
        return Plda(model.mean, transform, psi), replace(self, line=line)

    def toward(self, other: "Scale", share: float) -> "Scale":
        """This scale, moved part of the way to one of the same model's scores."""

        def between(ours: float, theirs: float) -> float:
            return ours + share * (theirs - ours)

        line = Calibration(
            between(self.line.scale, other.line.scale), between(self.line.offset, other.line.offset)
        )
        target = between(self.target, other.target)
        return Scale(line, target, self.speakers + other.speakers, self.is_adapted)


def _mean_scores(psi: np.ndarray, true: np.ndarray) -> tuple[float, float]:
    """That of non-target pairs, and how much higher that of targets is if psi is really `true`."""
    share = psi / (1 + psi)
    pull = share / (1 - share**2)
    nontarget = -np.log1p(-(share**2)).sum() / 2 - pull @ share
    return float(nontarget), max(float(pull @ (true / (1 + true))), 1e-9)


def _target_cosine(psi: np.ndarray, factor: float) -> float:
    """In the speaker space of `psi`, if it is really so many times that."""
    weights = axis_weights(psi)
    return float(weights @ (factor * psi / (1 + factor * psi)) / max(weights.sum(), 1e-30))


def as_rare(cosines: Any, dim: int, other: int) -> Any:
    """The cosines that chance gives as rarely in `other` dimensions as it gives these in `dim`."""
    if dim == other:
        return cosines
    return np.sign(cosines) * np.sqrt(1 - (1 - np.minimum(cosines**2, 1)) ** (dim / other))


def axis_weights(psi: np.ndarray) -> np.ndarray:
    """The variance of each of a model's axes, in its speaker space."""
    return psi**2 / (psi**2 + _HALF_WEIGHT_PSI**2)


def speaker_axes(model: Plda) -> np.ndarray:
    """The matrix that takes a centred vector to that space, where all strong axes count alike.

    The log-likelihood ratio lets the strongest axes, such as sex and age, outweigh the rest, and
    clusters then grow into groups of speakers.
    """
    psi = model.psi[: max(1, model.rank)]
    return np.sqrt(axis_weights(psi) / (1 + psi))[:, None] * model.transform[: len(psi)]


def target_share(log_ratios: np.ndarray, pairs: float | None = None) -> float:
    """The share of a set's `pairs` that are targets, by EM on the ratios of all or of a sample.

    Half a pair of each kind is added, so the share is never 0 or 1.
    """
    counts, edges = np.histogram(log_ratios.clip(-_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO), 240)
    ratios, share = np.exp((edges[1:] + edges[:-1]) / 2), 0.5
    pairs = log_ratios.size if pairs is None else pairs
    for _ in range(_ITERATIONS):
        targets = counts @ (share * ratios / (share * ratios + 1 - share)) / max(counts.sum(), 1)
        share = (pairs * targets + 0.5) / (pairs + 1)
    return float(share)
