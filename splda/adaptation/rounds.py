"""The method: rounds of clustering and VB, each with the model that the last one made."""

import logging
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from splda.adaptation.baselines import model_without_vb
from splda.adaptation.problem import Problem
from splda.adaptation.result import conclude, view_of
from splda.adaptation.schedule import Schedule
from splda.adaptation.start import View, nearest_vectors, partitions, with_what_is_known
from splda.adaptation.state import State, Tuning
from splda.adaptation.tuning import first_parameters, set_up, tune, uses_vb
from splda.base.errors import SpldaError
from splda.vb.assignments import from_labels
from splda.vb.loop import Posterior, VariationalBayes
from splda.vb.point import PointEstimate

logger = logging.getLogger(__name__)


def _iterate(problem: Problem, vb: VariationalBayes, q: Posterior, state: State) -> Iterator[State]:
    """Yield each state from this one on. The last holds the result."""
    schedule = problem.settings.part(Schedule)
    while step := schedule.next_step(state.history, len(problem.vectors)):
        yield state
        is_new_round = step.round > state.history[-1].round
        if (neighbours := state.neighbours) is None or is_new_round:
            neighbours = nearest_vectors(problem, q.parameters.to_plda(), neighbours, step.round)
        state, rng = replace(state, neighbours=neighbours), problem.rng(3, len(state.history))
        if is_new_round:
            q = _clustered_afresh(problem, vb, q, state, rng)
        else:
            q = vb.maximise(vb.reassign(q, step.kappa, rng, neighbours), step.kappa, rng)
        state = state.after(q, vb.bound(q), *step)
    yield conclude(problem, vb, q, state)


def _clustered_afresh(
    problem: Problem, vb: VariationalBayes, q: Posterior, state: State, rng: np.random.Generator
) -> Posterior:
    """The start of a round. The bound favours splitting, so a split that lowers it is refused."""
    count = None if problem.settings.num_speakers == "auto" else state.history[0].speakers
    labels = with_what_is_known(problem, partitions(problem, view_of(problem, state), [count])[0])
    fresh = vb.maximise(vb.begin(q.parameters, from_labels(labels), q.weights.prior), 1.0, rng)
    last = state.history[-1]
    if count is not None or labels.max() < last.speakers or vb.bound(fresh) >= last.bound:
        return fresh
    # The last round's vectors have been moved to raise the bound, so these may move once too.
    assert state.neighbours is not None
    moved = vb.maximise(vb.reassign(fresh, 1.0, rng, state.neighbours), 1.0, rng)
    return fresh if vb.bound(moved) >= last.bound else q


def first_labels(problem: Problem) -> np.ndarray:
    """The partition that the first round starts from."""
    wanted = problem.settings.num_speakers
    if problem.settings.start == "labels":
        raise SpldaError("start is 'labels', but no labels were given to start from")
    if isinstance(wanted, tuple):
        bounds, starts = compare_speaker_counts(problem, wanted)
        return starts[int(np.argmax(bounds))]
    count = None if isinstance(wanted, str) else wanted
    return partitions(problem, View(problem.first_model), [count])[0]


def run(problem: Problem, labels: np.ndarray, tuning: Tuning | None = None) -> Iterator[State]:
    """Adapt from a first partition, and yield the state after every iteration."""
    labels, tau0 = with_what_is_known(problem, labels), problem.settings.tau0
    tuning = tuning or tune(problem, labels)
    vb = set_up(problem, tuning)
    if uses_vb(problem, tuning):
        q = vb.begin(first_parameters(problem, tuning), from_labels(labels), tau0)
        q = vb.maximise(q, 1.0, problem.rng(4))
        return _iterate(problem, vb, q, State.first(tuning, q, vb.bound(q)))
    labels = with_what_is_known(problem, np.arange(len(labels))) if tuning.fallback else labels
    parameters = PointEstimate.from_plda(model_without_vb(problem, tuning, labels))
    q = vb.begin(parameters, from_labels(labels), tau0)
    return iter([conclude(problem, vb, q, State.first(tuning, q, vb.bound(q)))])


def resume(problem: Problem, state: State) -> Iterator[State]:
    """Go on from a state as far as the settings now allow. The first one yielded is that state."""
    step = problem.settings.part(Schedule).next_step(state.history, len(problem.vectors))
    if state.result and not (step and uses_vb(problem, state.tuning)):
        return iter([state])
    vb, kappa = set_up(problem, state.tuning), state.history[-1].kappa
    q = vb.begin(state.parameters, state.responsibilities, state.weights.prior, kappa)
    return _iterate(problem, vb, replace(q, weights=state.weights), replace(state, result=None))


def finish(states: Iterator[State]) -> State:
    return deque(states, maxlen=1).pop()


def compare_speaker_counts(
    problem: Problem, counts: tuple[int, ...]
) -> tuple[list[float], list[np.ndarray]]:
    """For each M, the bound after a round of VB with M fixed, and the start (section 3.5)."""
    starts = partitions(problem, View(problem.first_model), list(counts))
    settings = replace(problem.settings, method="vb", prior="dirichlet", rounds=1, fallback=False)
    problem = replace(problem, settings=replace(settings, prune=False, merge="none"))
    bounds = []
    for count, labels in zip(counts, starts, strict=True):
        state = finish(run(problem, labels))
        # q covers one of the M! labellings that are all the same partition.
        bounds.append(state.history[-1].bound + math.lgamma(state.responsibilities.shape[1] + 1))
        logger.info("%d speakers: bound + ln M! = %.1f", count, bounds[-1])
    return bounds, starts
