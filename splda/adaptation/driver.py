"""Adapt a model: the one path of Python, `adapt-plda` and the recipe."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from splda.adaptation import rounds
from splda.adaptation.narrowing import Narrowing
from splda.adaptation.origin import near_zero
from splda.adaptation.problem import Problem
from splda.adaptation.schedule import Schedule
from splda.adaptation.state import State
from splda.adaptation.tuning import uses_vb
from splda.base.errors import SpldaError
from splda.base.progress import track
from splda.base.work import Workers
from splda.plda.statistics import renumber
from splda.settings import names_of_stage
from splda.settings.ignored import announce

logger = logging.getLogger(__name__)

ADAPTATION_SETTINGS = ["rank", "num_em_iters", *names_of_stage(2), *names_of_stage(3)]


class Start(NamedTuple):
    """Our first clusters, and what was found on the way that `adapt` need not find again, (N,)."""

    labels: np.ndarray
    originals: np.ndarray | None = None


def first_clusters(problem: Problem, jobs: Workers | None = None) -> Start:
    narrowing = Narrowing.of(problem := near_zero(problem.of_originals())[0])
    with _spread(narrowing.problem if narrowing else problem, jobs) as problem:
        labels, originals = rounds.first_labels(problem), problem.originals
    assert originals is not None
    singletons = len(labels) + np.arange(originals.max() + 1 - len(labels))
    return Start(renumber(np.append(labels, singletons)[originals]), originals)


def adapt(
    problem: Problem,
    start: np.ndarray | Start | None = None,
    state: State | None = None,
    *,
    jobs: Workers | None = None,
    after_each: Callable[[State], None] = lambda state: None,
) -> State:
    """Run to the end, from the first of these that is given, or else from `first_clusters`.

    Args:
        state: how far an earlier run came.
        start: what `first_clusters` gave, or the user's labels, which no new clustering replaces.
    """
    clusters, originals = start if isinstance(start, Start) else (start, None)
    if is_users := isinstance(start, np.ndarray):
        problem = replace(problem, settings=replace(problem.settings, start="labels"))
    schedule = problem.settings.part(Schedule)
    most = schedule.last_round * (1 + len(schedule.kappas))
    announce(problem.settings)
    if state is not None:
        check_resumable(problem, state, len(problem.vectors))
        state = state if problem.pairs.hold_in(state.labels) else replace(state, result=None)
    problem, origin = near_zero(problem.of_originals(state.originals if state else originals))
    originals, count = problem.originals, len(problem.vectors)
    assert originals is not None
    logger.info("the %d vectors are of %d originals", len(originals), count)
    narrowing = Narrowing.of(problem)
    with _spread(narrowing.problem if narrowing else problem, jobs) as problem:
        if state is not None:
            state = (state if origin is None else state.moved(-origin)).of_originals(count)
            state = narrowing.narrowed(state) if narrowing else state
            states, most = rounds.resume(problem, state), most - len(state.history) + 1
        elif clusters is None:
            # Renumbered as a utt2spk is when read, so that one stage gives the result of two.
            states = rounds.run(problem, renumber(rounds.first_labels(problem)))
        else:
            first = np.unique(originals, return_index=True)[1][:count]
            # The user's speakers keep their order. Ours are numbered whatever that of the input.
            kept = np.unique(clusters[first], return_inverse=True)[1]
            states = rounds.run(problem, kept if is_users else renumber(kept))
        for state in track(states, "adapting", most):
            state = narrowing.widened(state) if narrowing else state
            state = (state if origin is None else state.moved(origin)).of_vectors(originals)
            after_each(state)
    assert state is not None
    return state


@contextmanager
def _spread(problem: Problem, jobs: Workers | None) -> Iterator[Problem]:
    """The same problem, with its passes over the vectors made by the jobs."""
    if jobs is None:
        yield problem
        return
    with jobs.passes(problem.vectors, "pass") as runner:
        yield replace(problem, runner=runner)


def check_resumable(problem: Problem, state: State, count: int) -> None:
    if problem.settings.method != "vb":
        raise SpldaError(f"only method vb can resume, but method is {problem.settings.method}")
    if state.tuning.fallback:
        logger.warning("the saved run looked for no speakers, because %s", state.tuning.fallback)
    shape = state.responsibilities.shape[0], len(state.parameters.expectations.loadings)
    if shape != (count, problem.vectors.shape[1]):
        raise SpldaError(
            f"the saved state is for {shape[0]} vectors of dimension {shape[1]}, not for "
            f"{count} of dimension {problem.model.dim}"
        )
    if uses_vb(problem, state.tuning) and (kind := state.parameters.kind) != problem.settings.model:
        raise SpldaError(
            f"the saved state is of model {kind}, but the setting is {problem.settings.model}"
        )
    fixed = np.flatnonzero(problem.fixed >= 0)
    if (state.labels[fixed] != problem.fixed[fixed]).any():
        raise SpldaError("the saved state was made with other known labels")
    # A run that ends again makes new answers hold, but it keeps its copies and its fallback.
    movable = state.originals if uses_vb(problem, state.tuning) else None
    apart = problem.pairs.rows[~problem.pairs.same]
    if not problem.pairs.hold_in(state.labels) and (
        movable is None or (movable[apart[:, 0]] == movable[apart[:, 1]]).any()
    ):
        raise SpldaError("these pairs cannot hold in the saved state; adapt afresh with them")
