"""End a run: weigh its labels, and choose the model to export."""

from dataclasses import replace

import numpy as np

from splda.adaptation.choice import export
from splda.adaptation.problem import Problem
from splda.adaptation.start import View, cosines_of, merges_of, with_what_is_known
from splda.adaptation.state import Result, State
from splda.adaptation.tuning import is_told, uses_vb
from splda.clustering.confidence import Membership
from splda.clustering.pairs import worth_asking
from splda.plda.calibration import probability
from splda.vb.assignments import from_labels
from splda.vb.loop import Posterior, VariationalBayes

# In an unknown domain, a few clusters may as well be sessions or crowds as speakers. Each of these
# counts halves the odds that they are speakers, and below `_SETTLED` the verdict says so.
_FEW_CLUSTERS, _FEW_VECTORS, _SETTLED = 1.5, 20, 0.75


def conclude(problem: Problem, vb: VariationalBayes, q: Posterior, state: State) -> State:
    if not problem.pairs.hold_in(state.labels):  # The paper's q(θ) knows nothing of them.
        labels = from_labels(with_what_is_known(problem, state.labels))
        q = vb.begin(q.parameters, labels, q.weights.prior)
        last = state.history[-1]
        state = replace(state, history=state.history[:-1]).after(q, vb.bound(q), *last[1:3])
    confidence, review, levels = _weigh(problem, state)
    model, choice, scale = export(problem.whole or problem, state)
    result = Result(model, choice, vb.speaker_posterior(q), review, scale, levels)
    return replace(state, confidence=confidence, result=result)


def view_of(problem: Problem, state: State) -> View:
    if not uses_vb(problem, state.tuning):
        return View(problem.first_model)
    return View(state.parameters.to_plda(), state.neighbours)


def _weigh(problem: Problem, state: State) -> tuple[np.ndarray, np.ndarray, tuple[int, ...]]:
    """Each vector's confidence, the pairs to review, and `Result.levels`."""
    labels, is_free, view = state.labels, problem.fixed < 0, view_of(problem, state)
    if len(labels) == 1:
        return np.ones(1), np.empty((0, 2), np.intp), ()
    merges, neighbours = merges_of(problem, cosines := cosines_of(problem, view.model), view)
    members, tree = Membership.of(cosines, labels, neighbours), merges.tree
    review = worth_asking(tree, probability(merges.log_odds), labels, problem.pairs.rows)

    settled, levels = 1.0, set()
    if problem.scale is None and not is_told(problem):
        clusters = len(labels) / np.bincount(labels)[labels].mean()
        settled = 1 / (1 + _FEW_CLUSTERS / clusters) / (1 + _FEW_VECTORS / len(labels))
    if settled < _SETTLED:
        finer = tree.cut_at_threshold((1 + 2 * members.own.mean()) / 3).max() + 1
        levels = {1, len(np.unique(labels)), int(finer)}
    confidence = np.where(is_free, settled * members.confidence, 1.0)
    return confidence, review[is_free[review].any(axis=1)], tuple(sorted(levels))
