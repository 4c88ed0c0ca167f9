"""Train SPLDA on labelled vectors: EM with minimum divergence (paper, sections 2, 3.3 and 3.4)."""

from dataclasses import replace

import numpy as np

from splda.base.errors import SpldaError
from splda.base.linalg import VARIANCE_FLOOR, mean_variance
from splda.plda.model import Plda, limit_rank
from splda.plda.statistics import Statistics
from splda.vb.parameters import Regulariser
from splda.vb.point import PointEstimate
from splda.vb.speakers import Accumulators, SpeakerPosterior

# Below this share of the vectors' mean square, a variance is rounding error.
_NO_VARIANCE = 1e-13


def train_plda(statistics: Statistics, rank: int | None, iterations: int) -> Plda:
    """`rank` is n_y; None allows as many as the data has."""
    check_trainable(statistics, rank)
    regularise = Regulariser(VARIANCE_FLOOR * mean_variance(statistics.covariance))
    estimate = PointEstimate.from_plda(limit_rank(_from_moments(statistics, regularise), rank))
    for _ in range(iterations):
        speakers = SpeakerPosterior.infer(estimate.expectations, statistics)
        totals = Accumulators.of(statistics, speakers)
        estimate = estimate.updated(totals, regularise).standardised(totals)
    model = estimate.to_plda()
    if statistics.origin is None:
        return model
    return replace(model, mean=model.mean + statistics.origin)


def check_trainable(statistics: Statistics, rank: int | None = None) -> None:
    dim = len(statistics.scatter)
    if rank is not None and rank > dim:
        raise SpldaError(f"rank is {rank}, but the vectors have {dim} dimensions")
    if round(statistics.num_speakers) < 2:
        raise SpldaError("there is only one speaker; training needs two or more")
    if statistics.counts.max() <= 1:
        raise SpldaError(
            "every speaker has one utterance, so variation within speakers cannot be told from "
            "variation between them; some speakers need two or more"
        )
    if np.trace(statistics.within_scatter) <= _NO_VARIANCE * np.trace(statistics.scatter):
        raise SpldaError("each speaker's vectors are all the same, so there is nothing to train on")


def _from_moments(statistics: Statistics, regularise: Regulariser) -> Plda:
    """Start from the covariance of the speakers' means, and that of the vectors about them."""
    means = statistics.sums / statistics.counts[:, None]
    mean = statistics.scales @ means / statistics.num_speakers
    between = means.T @ means / statistics.num_speakers - np.outer(mean, mean)
    within = statistics.within_scatter / (statistics.num_vectors - statistics.num_speakers)
    return Plda.from_covariances(mean, between, regularise(within))
