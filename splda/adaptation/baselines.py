"""Adaptation without VB: the usual methods, and what ours falls back to."""

from dataclasses import dataclass

import numpy as np

from splda.adaptation.problem import Problem
from splda.adaptation.state import Tuning
from splda.base.errors import SpldaError, about
from splda.base.linalg import VARIANCE_FLOOR, excess, floor_variances, matrix_power, mean_variance
from splda.plda.model import Plda, average, total_covariance
from splda.plda.statistics import Statistics
from splda.vb.supervised import train_plda

COVARIANCE_METHODS = ("kaldi", "coral", "coral+")


@dataclass(frozen=True)
class KaldiScales:
    """The options of `ivector-adapt-plda`."""

    mean_diff_scale: float
    within_covar_scale: float
    between_covar_scale: float


def model_without_vb(problem: Problem, tuning: Tuning, labels: np.ndarray) -> Plda:
    if tuning.fallback:
        return problem.starting_model
    if problem.settings.method == "ahc":
        return retrained(problem, labels)
    return by_covariance(problem)


def by_covariance(problem: Problem) -> Plda:
    """Apply one of `COVARIANCE_METHODS`, which need no speakers."""
    settings, model, (mean, covariance) = problem.settings, problem.model, problem.moments
    if settings.method == "kaldi":
        return kaldi_adaptor(model, mean, covariance, settings.part(KaldiScales))
    if np.ptp(problem.vectors, axis=0).max() == 0:
        raise SpldaError(f"method {settings.method} needs two or more different vectors")
    if settings.method == "coral":
        return coral(model, mean, covariance)
    return coral_plus(model, mean, covariance, settings.coral_share)


def retrained(problem: Problem, labels: np.ndarray) -> Plda:
    """Train on the clusters as if they were speakers, and interpolate with the source model."""
    settings = problem.settings
    statistics = Statistics.of_labels(problem.vectors, labels).grouped()
    with about("method ahc cannot train on the clusters"):
        model = train_plda(statistics, settings.rank, settings.num_em_iters)
    source = Plda(model.mean, problem.model.transform, problem.model.psi)
    return average([model, source], [settings.interpolation, 1 - settings.interpolation])


def kaldi_adaptor(
    model: Plda, mean: np.ndarray, covariance: np.ndarray, settings: KaldiScales
) -> Plda:
    """Share out the new data's excess variance, as `ivector-adapt-plda` does."""
    shift = settings.mean_diff_scale * np.outer(mean - model.mean, mean - model.mean)
    extra = excess(covariance + shift, total_covariance(model))
    return Plda.from_covariances(
        mean,
        model.between + settings.between_covar_scale * extra,
        model.within + settings.within_covar_scale * extra,
    )


def coral(model: Plda, mean: np.ndarray, covariance: np.ndarray) -> Plda:
    """The model of source vectors that were recoloured to have the new data's covariance."""
    colouring = matrix_power(covariance, 0.5) @ matrix_power(total_covariance(model), -0.5)
    between, within = (colouring @ part @ colouring.T for part in (model.between, model.within))
    return Plda.from_covariances(mean, between, _floored(within, covariance))


def coral_plus(model: Plda, mean: np.ndarray, covariance: np.ndarray, share: float) -> Plda:
    """Each covariance gains a share of what CORAL would add to it, and loses nothing.

    Lee, Wang and Koshinaka, ICASSP 2019.
    """
    recoloured = coral(model, mean, covariance)
    return Plda.from_covariances(
        mean,
        model.between
        + share * excess(recoloured.between, _floored(model.between, total_covariance(model))),
        model.within + share * excess(recoloured.within, model.within),
    )


def _floored(part: np.ndarray, total: np.ndarray) -> np.ndarray:
    return floor_variances(part, VARIANCE_FLOOR * mean_variance(total))
