"""Adapt vectors that lie far from zero as if they lay around it.

VB works on sums of φφᵀ, in which a large offset drowns the variance. Moving the vectors and the
model together changes nothing but μ, so the problem is moved to zero and each state is moved back.
"""

from dataclasses import replace

import numpy as np

from splda.adaptation.problem import Problem
from splda.adaptation.state import State
from splda.plda.model import Plda
from splda.plda.statistics import far_origin
from splda.vb.bayes import BayesianEstimate
from splda.vb.parameters import Parameters
from splda.vb.point import PointEstimate


def near_zero(problem: Problem) -> tuple[Problem, np.ndarray | None]:
    """The problem as measured from an origin among its vectors, and that origin if it is not 0."""
    model, source, settings = problem.model, problem.source, problem.settings
    origin = far_origin(problem.vectors)
    source_origin = source.statistics.origin if source else None
    if origin is None and source_origin is None:
        return problem, None
    if origin is None:
        origin = np.zeros(model.dim)
    # Where the model is to be re-centred anyway, it need not first be carried far away.
    recentred = problem.recentred_model is not model and settings.method != "kaldi"
    moved = replace(model, mean=(problem.moments[0] if recentred else model.mean) - origin)
    if source:
        start = -model.mean if source_origin is None else source_origin - model.mean
        statistics = replace(source.statistics.shifted(start + moved.mean), origin=None)
        source = replace(source, statistics=statistics)
    if settings.mu0 is not None and np.size(settings.mu0) in (1, model.dim):
        settings = replace(settings, mu0=tuple((np.array(settings.mu0) - origin).tolist()))
    vectors = (problem.vectors - origin).astype(problem.vectors.dtype, copy=False)
    return replace(problem, model=moved, vectors=vectors, source=source, settings=settings), origin


def moved_state(state: State, offset: np.ndarray) -> State:
    """The state that the same run would have reached with `offset` added to every vector."""

    def moved(model: Plda) -> Plda:
        return replace(model, mean=model.mean + offset)

    return replace(
        state,
        parameters=_moved_parameters(state.parameters, offset),
        earlier_models=tuple(map(moved, state.earlier_models)),
        yardstick=state.yardstick and replace(state.yardstick, model=moved(state.yardstick.model)),
    )


def _moved_parameters(parameters: Parameters, offset: np.ndarray) -> Parameters:
    def moved(loadings: np.ndarray) -> np.ndarray:
        return np.column_stack([loadings[:, :-1], loadings[:, -1] + offset])

    if isinstance(parameters, PointEstimate):
        return replace(parameters, loadings=moved(parameters.loadings))
    assert isinstance(parameters, BayesianEstimate)
    rows = replace(parameters.rows, means=moved(parameters.rows.means))
    return replace(
        parameters, rows=rows, priors=replace(parameters.priors, mu0=parameters.priors.mu0 + offset)
    )
