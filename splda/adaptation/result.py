"""End a run: weigh its labels, and choose the model to export."""

from dataclasses import replace

import numpy as np

from splda.adaptation.choice import choose, exported
from splda.adaptation.problem import Problem
from splda.adaptation.start import View, graph_of, judged_tree, with_what_is_known
from splda.adaptation.state import Result, State
from splda.adaptation.tuning import uses_vb
from splda.clustering.membership import Odds
from splda.clustering.pairs import worth_asking
from splda.clustering.rule import probability, shipped
from splda.vb.assignments import from_labels
from splda.vb.loop import Posterior, VariationalBayes

# Centring hides a lone speaker, whose sessions then look as speakers do. A set of this many vectors
# is as likely to be that as not.
_ONE_SPEAKERS_VECTORS = 12


def conclude(problem: Problem, vb: VariationalBayes, q: Posterior, state: State) -> State:
    if not problem.pairs.hold_in(state.labels):  # The paper's q(θ) knows nothing of them.
        labels = from_labels(with_what_is_known(problem, state.labels))
        q = vb.begin(q.parameters, labels, q.weights.prior)
        last = state.history[-1]
        state = replace(state, history=state.history[:-1]).after(q, vb.bound(q), *last[1:3])
    confidence, review = _weigh(problem, state)
    choice = choose(problem, state)
    result = Result(exported(problem, state, choice), choice, vb.speaker_posterior(q), review)
    return replace(state, confidence=confidence, result=result)


def view_of(problem: Problem, state: State) -> View:
    if not uses_vb(problem, state.tuning):
        return View(problem.starting_model)
    fitted = problem.model.dim / (len(problem.vectors) + state.tuning.source_vectors)
    return View(state.parameters.to_plda(), fitted, state.neighbours)


def _weigh(problem: Problem, state: State) -> tuple[np.ndarray, np.ndarray]:
    """Each vector's confidence, and the pairs to review."""
    labels, is_free = state.labels, problem.fixed < 0
    if len(labels) == 1:
        return np.ones(1), np.empty((0, 2), np.intp)
    graph = graph_of(problem, view_of(problem, state))
    odds = Odds.of(graph, labels, np.arange(len(labels)), shipped().members)
    review = worth_asking(*judged_tree(problem, graph), labels, problem.pairs.rows)
    sure = probability(odds.right) * len(labels) / (len(labels) + _ONE_SPEAKERS_VECTORS)
    return np.where(is_free, sure, 1.0), review[is_free[review].any(axis=1)]
