"""Turn the settings that say `auto` into numbers, and set VB up by them."""

import numpy as np

from splda.maths.adaptation import tuning
from splda.maths.adaptation.problem import Problem
from splda.maths.adaptation.start import given_shrinkage, starting_model
from splda.maths.adaptation.state import Plan
from splda.maths.clustering.similarity import speaker_cosines
from splda.maths.linalg import VARIANCE_FLOOR, mean_variance, shrink
from splda.maths.model import total_covariance
from splda.maths.statistics import Statistics
from splda.maths.vb.bayes import BayesianEstimate, PriorSettings
from splda.maths.vb.belief import Belief, Regulariser
from splda.maths.vb.loop import VariationalBayes
from splda.maths.vb.point import PointEstimate

# A model stands in for its training data as the expected statistics of speakers with this many
# vectors each, and of this many in all when η is a number.
_VECTORS_PER_SPEAKER = 8
_NOMINAL_SOURCE_VECTORS = 4000
# However far off the source is, it is the only check on mistakes in the labels that we find.
# Those are commoner when the vectors are few, and the source then counts for more.
_LEAST_SOURCE_VECTORS, _FEW_VECTORS = 800, 600
# Real vectors are not independent, and their labels are only our guesses.
_WORTH_OF_A_FOUND_LABEL = 0.25

_LEAST_VECTORS = 20
_LEAST_NEIGHBOUR_EXCESS = 0.7
_A_HANDFUL = 10


def make_plan(problem: Problem, labels: np.ndarray) -> Plan:
    """`labels` is the first partition."""
    settings, model = problem.settings, problem.model
    fallback = _why_not_cluster(problem, labels)
    shrinkage = given_shrinkage(problem)
    if shrinkage is None and fallback:
        shrinkage = tuning.CAUTIOUS_SHRINKAGE
    elif shrinkage is None:
        shrinkage = tuning.choose_shrinkage(problem.vectors, labels, problem.recentred_model)

    size = problem.source.statistics.num_vectors if problem.source else _NOMINAL_SOURCE_VECTORS
    if not isinstance(settings.eta, str):
        return Plan(shrinkage, settings.eta * size, fallback)
    found = Statistics.of_labels(problem.vectors, labels)
    within = shrink(model.within, tuning.CAUTIOUS_SHRINKAGE)
    worth = tuning.source_worth(within, found) / _WORTH_OF_A_FOUND_LABEL
    least = _LEAST_SOURCE_VECTORS * max(1, _FEW_VECTORS / len(problem.vectors))
    return Plan(shrinkage, min(max(worth, least), size), fallback)


def _why_not_cluster(problem: Problem, labels: np.ndarray) -> str:
    settings = problem.settings
    told = settings.start == "labels" or settings.num_speakers != "auto" or problem.fixed.max() >= 0
    if told or not settings.fallback or settings.method != "vb":
        return ""
    if len(problem.vectors) < _LEAST_VECTORS:
        return f"there are fewer than {_LEAST_VECTORS} vectors"
    # A handful of speakers make up the covariance, and so the noise that they would be compared
    # with. But chance does not make a few large clusters.
    if labels.max() + 1 <= min(_A_HANDFUL, len(labels) / _A_HANDFUL):
        return ""
    cosines = speaker_cosines(starting_model(problem), problem.vectors)
    if tuning.neighbour_excess(cosines, problem.rng(2)) < _LEAST_NEIGHBOUR_EXCESS:
        return "the vectors' nearest neighbours are hardly nearer than chance"
    return ""


def set_up(problem: Problem, plan: Plan) -> VariationalBayes:
    regularise = Regulariser(VARIANCE_FLOOR * _unit_variance(problem), plan.shrinkage)
    source = _weighted_source(problem, plan)
    return VariationalBayes(problem.run_pass, source, problem.fixed, regularise, problem.settings)


def first_belief(problem: Problem, plan: Plan) -> Belief:
    model, settings = starting_model(problem, plan.shrinkage), problem.settings
    if settings.model == "point":
        return PointEstimate.from_plda(model)
    given = PriorSettings(settings.alpha_shape, settings.alpha_rate, settings.mu0, settings.beta)
    priors = given.priors(model.mean, _unit_variance(problem))
    return BayesianEstimate.from_plda(model, priors, len(problem.vectors) + plan.source_vectors)


def _weighted_source(problem: Problem, plan: Plan) -> Statistics:
    if problem.source is None or problem.settings.eta == "auto":
        # With real statistics, a corpus with hundreds of recordings of each speaker would get
        # next to no say in V.
        statistics = Statistics.expected(problem.recentred_model, 1, _VECTORS_PER_SPEAKER)
    else:
        statistics = problem.source.statistics.shifted(
            problem.recentred_model.mean - problem.model.mean
        )
    return statistics.weighted(plan.source_vectors / statistics.num_vectors)


def _unit_variance(problem: Problem) -> float:
    return mean_variance(total_covariance(problem.model))
