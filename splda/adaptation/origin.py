"""Adapt vectors that lie far from zero as if they lay around it.

VB works on sums of φφᵀ, in which a large offset drowns the variance. Moving the vectors and the
model together changes nothing but μ, so the problem is moved to zero and each state is moved back.
"""

from dataclasses import replace

import numpy as np

from splda.adaptation.problem import Problem
from splda.plda.statistics import far_origin


def near_zero(problem: Problem) -> tuple[Problem, np.ndarray | None]:
    """The problem as measured from an origin among its vectors, and that origin if it is not 0."""
    model, source, settings = problem.model, problem.source, problem.settings
    origin = far_origin(problem.vectors)
    source_origin = source.origin if source else None
    if origin is None and source_origin is None:
        return problem, None
    if origin is None:
        origin = np.zeros(model.dim)
    # Where the model is to be re-centred anyway, it need not first be carried far away.
    recentred = problem.recentred_model is not model and settings.method != "kaldi"
    moved = replace(model, mean=(problem.domain_mean if recentred else model.mean) - origin)
    if source:
        start = -model.mean if source_origin is None else source_origin - model.mean
        source = replace(source.shifted(start + moved.mean), origin=None)
    if settings.mu0 is not None and np.size(settings.mu0) in (1, model.dim):
        settings = replace(settings, mu0=tuple((np.array(settings.mu0) - origin).tolist()))
    vectors = (problem.vectors - origin).astype(problem.vectors.dtype, copy=False)
    centre = None if problem.centre is None else problem.centre - origin
    parts = {"vectors": vectors, "source": source, "settings": settings, "centre": centre}
    return replace(problem, model=moved, **parts), origin
