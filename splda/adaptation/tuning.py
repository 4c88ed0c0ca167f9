"""Turn the settings that say `auto` into numbers, and set VB up by them."""

import logging
from collections.abc import Callable
from functools import cache

import numpy as np

from splda.adaptation.baselines import model_without_vb
from splda.adaptation.domain import SAME_DOMAIN
from splda.adaptation.problem import Problem
from splda.adaptation.state import State, Tuning
from splda.base.linalg import VARIANCE_FLOOR, mean_variance
from splda.plda.model import Plda, total_covariance
from splda.plda.statistics import Statistics, renumber, scatter
from splda.vb.assignments import from_labels
from splda.vb.bayes import BayesianEstimate, PriorSettings
from splda.vb.dirichlet import DirichletBayes
from splda.vb.loop import VariationalBayes, VbSettings
from splda.vb.parameters import Parameters, Regulariser
from splda.vb.partition import PartitionBayes
from splda.vb.point import PointEstimate
from splda.vb.speakers import Accumulators, SpeakerPosterior

logger = logging.getLogger(__name__)

# Where the domain has not moved, labels with errors have nothing to add to the source. It then
# counts as more vectors than anyone has.
_CERTAIN = 1e8
# However far off the source is, it is the only check on the labels that we find.
_SOURCE_VECTORS = 800.0
# A model stands in for its training data as the expected statistics of speakers with this many
# vectors each, and of this many in all when η is a number.
_VECTORS_PER_SPEAKER, _NOMINAL_SOURCE_VECTORS = 8, 4000
_LEAST_VECTORS = 20

# A mean and the two covariances, which would take long to diagonalise.
Fit = tuple[np.ndarray, np.ndarray, np.ndarray]


def tune(problem: Problem, labels: np.ndarray) -> Tuning:
    """`labels` is the first partition."""
    problem = problem.whole or problem
    settings, shift, count = problem.settings, problem.shift, len(problem.vectors)
    size = problem.source.num_vectors if problem.source else _NOMINAL_SOURCE_VECTORS
    if isinstance(settings.eta, str):
        unmoved = settings.chooses_model and shift < SAME_DOMAIN
        weight, share = _CERTAIN if unmoved else min(_SOURCE_VECTORS, size), 0.0
    else:  # The source's own statistics were not shrunk, so each estimate is, by their share in it.
        weight, share = settings.eta * size, settings.eta * size / (settings.eta * size + count)
    shrinkage = settings.shrinkage
    if isinstance(shrinkage, str):
        shrinkage = round(share * problem.source_shrinkage, 2)
    logger.info("shift of the domain %.2f; the source counts as %.0f vectors", shift, weight)
    if fallback := _why_not_cluster(problem, labels):
        logger.warning("looking for no speakers, because %s", fallback)
    return Tuning(shrinkage, weight, fallback, shift=shift, lifted=problem.given is not None)


def uses_vb(problem: Problem, tuning: Tuning) -> bool:
    return problem.settings.method == "vb" and not tuning.fallback and not tuning.refusal


def is_told(problem: Problem) -> bool:
    """Whether the user has said who the speakers are, or how many."""
    settings = problem.settings
    return settings.start == "labels" or settings.num_speakers != "auto" or problem.fixed.max() >= 0


def _why_not_cluster(problem: Problem, labels: np.ndarray) -> str:
    if not problem.settings.fallback or problem.settings.method != "vb" or is_told(problem):
        return ""
    if len(labels) < _LEAST_VECTORS and problem.scale is None:
        has_copies = problem.originals is not None and len(problem.originals) > len(labels)
        return f"there are fewer than {_LEAST_VECTORS} vectors{', less duplicates' * has_copies}"
    if labels.max() + 1 == len(labels):
        return (
            "no vectors are clearly more alike than the rest, as when each has a speaker of its "
            "own or all have the same"
        )
    return ""


def set_up(problem: Problem, tuning: Tuning) -> VariationalBayes:
    settings, vectors = problem.settings, problem.vectors
    regularise = Regulariser(VARIANCE_FLOOR * _unit_variance(problem), tuning.shrinkage)
    source = _weighted_source(problem, tuning)
    shared = problem.run_pass, source, problem.fixed, regularise, settings.part(VbSettings)
    if settings.chosen_prior == "dirichlet":
        return DirichletBayes(*shared)
    # The user's label is as likely to be right as all the others together.
    loyalty = np.log(len(vectors)) if settings.start == "labels" else 0.0
    held = (problem.pairs.units(problem.fixed) >= 0) | (
        np.bincount(problem.parts)[problem.parts] > 1
    )
    return PartitionBayes(*shared, vectors, scatter(vectors), np.where(held, np.inf, loyalty))


def refitter(problem: Problem, state: State) -> Callable[[np.ndarray, np.ndarray | None], Fit]:
    """Estimates the model afresh from the labels of some rows, or of all, with nothing shrunk.

    The rounds start from a shrunk source, which finds better speakers. How far to shrink the
    result is a choice of its own.
    """
    source = Statistics.expected(problem.recentred_model, 1, _VECTORS_PER_SPEAKER)
    source = source.weighted(state.tuning.source_vectors / source.num_vectors)
    regularise = Regulariser(VARIANCE_FLOOR * _unit_variance(problem))

    def totals(statistics: Statistics, start: Parameters) -> Accumulators:
        return Accumulators.of(statistics, SpeakerPosterior.infer(start.expectations, statistics))

    @cache
    def start_for(is_last: bool) -> tuple[Parameters, Accumulators]:
        start = state.parameters if is_last else first_parameters(problem, state.tuning)
        return start, totals(source, start)

    def refit(labels: np.ndarray, rows: np.ndarray | None) -> Fit:
        # The last round has seen every speaker, so no fit to some of them may start from it.
        is_whole = len(state.parameters.expectations.loadings) == problem.model.dim
        start, of_source = start_for(rows is None and is_whole)
        several = np.bincount(labels)[labels] > 1
        rows = np.flatnonzero(several) if rows is None else rows[several]
        found = Statistics.of_labels(problem.vectors[rows], renumber(labels[several])).grouped()
        fitted = start.updated(both := totals(found, start) + of_source, regularise, 1.0)
        if problem.settings.minimum_divergence:
            fitted = fitted.standardised(both)
        if not isinstance(fitted, PointEstimate):
            return (model := fitted.to_plda()).mean, model.between, model.within
        speaker_space = fitted.loadings[:, :-1]
        return fitted.loadings[:, -1], speaker_space @ speaker_space.T, fitted.within

    return refit


def fit_as_set(problem: Problem, state: State, labels: np.ndarray, rows: np.ndarray) -> Plda:
    """The model of some rows, by the user's own settings. From labels, one iteration is enough."""
    settings, vectors, tuning = problem.settings, problem.vectors[rows], state.tuning
    part = Problem(problem.model, vectors, settings, problem.source, centre=problem.centre)
    if not uses_vb(part, tuning):
        return model_without_vb(part, tuning, labels)
    vb = set_up(part, tuning)
    q = vb.begin(first_parameters(part, tuning), from_labels(labels), settings.tau0)
    return vb.maximise(q, 1.0, part.rng(4)).parameters.to_plda()


def first_parameters(problem: Problem, tuning: Tuning) -> Parameters:
    model, settings = problem.first_model, problem.settings
    if settings.model == "point":
        return PointEstimate.from_plda(model)
    priors = settings.part(PriorSettings).priors(model.mean, _unit_variance(problem))
    return BayesianEstimate.from_plda(model, priors, len(problem.vectors) + tuning.source_vectors)


def _weighted_source(problem: Problem, tuning: Tuning) -> Statistics:
    settings, model = problem.settings, problem.recentred_model
    if problem.source and settings.eta != "auto":
        statistics = problem.source.shifted(model.mean - problem.model.mean)
    else:
        # With real statistics, a corpus with hundreds of recordings of each speaker would get
        # next to no say in V.
        model = problem.first_model if settings.eta == settings.shrinkage == "auto" else model
        statistics = Statistics.expected(model, 1, _VECTORS_PER_SPEAKER)
    return statistics.weighted(tuning.source_vectors / statistics.num_vectors)


def _unit_variance(problem: Problem) -> float:
    return mean_variance(total_covariance(problem.model))
