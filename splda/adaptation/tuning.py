"""Turn the settings that say `auto` into numbers, and set VB up by them."""

import numpy as np

from splda.adaptation.problem import Problem
from splda.adaptation.recordings import channel_distances, copy_distance
from splda.adaptation.shrinkage import CAUTIOUS_SHRINKAGE, choose_shrinkage, sample_by_speaker
from splda.adaptation.state import Tuning
from splda.base.linalg import VARIANCE_FLOOR, mean_variance
from splda.plda.model import total_covariance
from splda.plda.statistics import Statistics, scatter
from splda.vb.bayes import BayesianEstimate, PriorSettings
from splda.vb.collapsed import FLATTENING, CollapsedBayes
from splda.vb.loop import VariationalBayes, VbSettings
from splda.vb.parameters import Parameters, Regulariser
from splda.vb.point import PointEstimate

# A model stands in for its training data as the expected statistics of speakers with this many
# vectors each, and of this many in all when η is a number.
_VECTORS_PER_SPEAKER = 8
_NOMINAL_SOURCE_VECTORS = 4000
# Under `eta: auto`. However far off the source is, it is the only check on the labels that we find.
_SOURCE_VECTORS = 800.0
_LEAST_VECTORS = 20
# The check on the speakers found needs no more vectors than this.
_CHECKED = 100_000


def tune(problem: Problem, labels: np.ndarray) -> Tuning:
    """`labels` is the first partition."""
    fallback, eta = _why_not_cluster(problem, labels), problem.settings.eta
    shrinkage = problem.given_shrinkage
    if shrinkage is None and fallback:
        shrinkage = CAUTIOUS_SHRINKAGE
    elif shrinkage is None:
        shrinkage = choose_shrinkage(problem.vectors, labels, problem.recentred_model)
    size = problem.source.statistics.num_vectors if problem.source else _NOMINAL_SOURCE_VECTORS
    weight = min(_SOURCE_VECTORS, float(size)) if isinstance(eta, str) else eta * size
    collapsed = problem.settings.learns_sizes and problem.settings.method == "vb" and not fallback
    return Tuning(shrinkage, weight, fallback, flattening=FLATTENING if collapsed else 0.0)


def is_guarded(problem: Problem) -> bool:
    """Whether we may decline to adapt. We may not where the user has said who the speakers are."""
    settings = problem.settings
    told = settings.start == "labels" or settings.num_speakers != "auto" or problem.fixed.max() >= 0
    return settings.fallback and settings.method == "vb" and not told


def _why_not_cluster(problem: Problem, labels: np.ndarray) -> str:
    if not is_guarded(problem):
        return ""
    if len(labels) < _LEAST_VECTORS:
        copies = "" if problem.recordings is None else ", with each recording counted once"
        return f"there are fewer than {_LEAST_VECTORS} vectors{copies}"
    if labels.max() + 1 == len(labels):
        return (
            "no vectors are clearly more alike than the rest, as when each has a speaker of its "
            "own or all have the same"
        )
    return ""


def why_refuse(problem: Problem, labels: np.ndarray) -> str:
    """A check with no labels on the speakers found: are they as varied as speakers are?"""
    if not is_guarded(problem):
        return ""
    rows, labels = sample_by_speaker(labels, _CHECKED, _CHECKED, problem.rng(9))
    if (degrees := len(rows) - labels.max() - 1) == 0:
        return ""
    points = channel_distances(problem.model, problem.vectors[rows]).points
    spread = np.trace(Statistics.of_labels(points, labels).within_scatter) / degrees
    if spread > copy_distance(problem.model):
        return ""
    return (
        f"the speakers found vary only {spread:.0%} as much as speakers do, so they are probably "
        "recordings: copies, pieces or overlapping windows. Give utt2uniq or segments"
    )


def set_up(problem: Problem, tuning: Tuning) -> VariationalBayes:
    regularise = Regulariser(VARIANCE_FLOOR * _unit_variance(problem), tuning.shrinkage)
    source = _weighted_source(problem, tuning)
    settings, vectors = problem.settings, problem.vectors
    shared = problem.run_pass, source, problem.fixed, regularise, settings.part(VbSettings)
    if not settings.learns_sizes:
        return VariationalBayes(*shared)
    # The user's label is as likely to be right as all the others together.
    loyalty = np.log(len(vectors)) if settings.start == "labels" else 0.0
    return CollapsedBayes(*shared, vectors, scatter(vectors), None, loyalty)


def first_parameters(problem: Problem, tuning: Tuning) -> Parameters:
    model, settings = problem.shrunk_model(tuning.shrinkage), problem.settings
    if settings.model == "point":
        return PointEstimate.from_plda(model)
    priors = settings.part(PriorSettings).priors(model.mean, _unit_variance(problem))
    return BayesianEstimate.from_plda(model, priors, len(problem.vectors) + tuning.source_vectors)


def _weighted_source(problem: Problem, tuning: Tuning) -> Statistics:
    if problem.source is None or problem.settings.eta == "auto":
        # With real statistics, a corpus with hundreds of recordings of each speaker would get
        # next to no say in V.
        statistics = Statistics.expected(problem.recentred_model, 1, _VECTORS_PER_SPEAKER)
    else:
        statistics = problem.source.statistics.shifted(
            problem.recentred_model.mean - problem.model.mean
        )
    return statistics.weighted(tuning.source_vectors / statistics.num_vectors)


def _unit_variance(problem: Problem) -> float:
    return mean_variance(total_covariance(problem.model))
