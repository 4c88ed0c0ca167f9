"""Run adaptation: rounds of AHC and VB, each with the model that the last one made."""

import logging
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from splda.adaptation.baselines import model_without_vb
from splda.adaptation.problem import Problem
from splda.adaptation.schedule import Schedule
from splda.adaptation.start import (
    impose_known,
    nearest_vectors,
    partitions,
    yardstick_of,
)
from splda.adaptation.state import Iteration, State, Tuning
from splda.adaptation.tuning import first_parameters, set_up, tune, why_refuse
from splda.base.errors import SpldaError
from splda.clustering.chance import Yardstick
from splda.vb import assignments
from splda.vb.collapsed import CollapsedBayes
from splda.vb.loop import Posterior, VariationalBayes
from splda.vb.parameters import Parameters
from splda.vb.point import PointEstimate

logger = logging.getLogger(__name__)


def first_labels(problem: Problem) -> np.ndarray:
    """The partition that the first round starts from."""
    wanted = problem.settings.num_speakers
    if problem.settings.start == "labels":
        raise SpldaError("start is 'labels', but no labels were given to start from")
    if isinstance(wanted, tuple):
        bounds, starts = compare_speaker_counts(problem, wanted)
        return starts[int(np.argmax(bounds))]
    count = None if isinstance(wanted, str) else wanted
    return partitions(problem, _first_yardstick(problem), [count])[0]


def compare_speaker_counts(
    problem: Problem, counts: tuple[int, ...]
) -> tuple[list[float], list[np.ndarray]]:
    """For each M, the bound after a round of VB with M fixed, and the start (section 3.5)."""
    starts = partitions(problem, _first_yardstick(problem), list(counts))
    fixed = replace(problem.settings, method="vb", rounds=1, prune=False, merge="none")
    problem = replace(problem, settings=fixed)
    # Bounds compare only under one η and one shrinkage.
    tuning = tune(problem, starts[len(starts) // 2])
    bounds = []
    for count, labels in zip(counts, starts, strict=True):
        state = finish(_run(problem, tuning, labels))
        # q covers one of the M! labellings that are all the same partition.
        bounds.append(state.history[-1].bound + math.lgamma(state.responsibilities.shape[1] + 1))
        logger.info("%d speakers: bound + ln M! = %.1f", count, bounds[-1])
    return bounds, starts


def run(problem: Problem, labels: np.ndarray) -> Iterator[State]:
    """Adapt from a first partition, and yield the state after every iteration."""
    tuning = tune(problem, impose_known(labels, problem.fixed))
    logger.info(
        "shrinkage %g; the source counts as %.0f vectors", tuning.shrinkage, tuning.source_vectors
    )
    if tuning.fallback:
        logger.warning("looking for no speakers, because %s", tuning.fallback)
    return _run(problem, tuning, labels)


def resume(problem: Problem, state: State) -> Iterator[State]:
    """Go on from a state as far as the settings now allow. The first one yielded is that state."""
    if not uses_vb(problem, state.tuning):
        return iter([state])
    vb, kappa = set_up(problem, state.tuning), state.history[-1].kappa
    q = vb.begin(state.parameters, state.responsibilities, state.weights.prior, kappa)
    return _continue(problem, vb, replace(q, weights=state.weights), state)


def finish(states: Iterator[State]) -> State:
    return deque(states, maxlen=1).pop()


def uses_vb(problem: Problem, tuning: Tuning) -> bool:
    return problem.settings.method == "vb" and not tuning.fallback and not tuning.refusal


def _first_yardstick(problem: Problem) -> Yardstick:
    return yardstick_of(problem, problem.starting_model)


def _run(problem: Problem, tuning: Tuning, labels: np.ndarray) -> Iterator[State]:
    vb, tau0 = set_up(problem, tuning), problem.settings.tau0
    if not uses_vb(problem, tuning):
        labels = np.arange(len(labels)) if tuning.fallback else impose_known(labels, problem.fixed)
        parameters = PointEstimate.from_plda(model_without_vb(problem, tuning, labels))
        q = vb.begin(parameters, assignments.from_labels(labels), tau0)
        yield replace(_record(vb, q, tuning), speakers=vb.speaker_posterior(q))
        return
    q = _begin_round(
        problem, _for_round(problem, vb, 1), first_parameters(problem, tuning), labels, tau0
    )
    state = replace(_record(vb, q, tuning), yardstick=_first_yardstick(problem))
    yield from _continue(problem, vb, q, state)


def _continue(
    problem: Problem, vb: VariationalBayes, q: Posterior, state: State
) -> Iterator[State]:
    settings, neighbours, yardstick = problem.settings, state.neighbours, state.yardstick
    schedule = settings.part(Schedule)
    while True:
        history, number = state.history, state.history[-1].round
        kappa = schedule.next_kappa(history, len(problem.vectors))
        if kappa is None and number >= schedule.last_round:
            break
        yield state
        if isinstance(vb, CollapsedBayes):
            # One search serves all rounds: after the first update, neighbours hardly move.
            if neighbours is None:
                neighbours = nearest_vectors(problem, state.fitted_model())
            vb = replace(vb, neighbours=neighbours, yardstick=yardstick)
        if kappa is not None:
            q = _for_round(problem, vb, number).iterate(q, kappa, problem.rng(3, len(history)))
        else:
            last = replace(state, neighbours=neighbours)
            count = None if settings.num_speakers == "auto" else history[0].speakers
            yardstick = yardstick_of(problem, state.fitted_model(), state.labels)
            labels, number = partitions(problem, yardstick, [count], last)[0], number + 1
            if isinstance(vb, CollapsedBayes) and _undoes_progress(problem, vb, q, labels, state):
                labels = state.labels
            q = _begin_round(
                problem, _for_round(problem, vb, number), q.parameters, labels, q.weights.prior
            )
        state = _record(vb, q, state.tuning, kappa or 1.0, history, number)
        state = replace(state, neighbours=neighbours, yardstick=yardstick)

    if refusal := why_refuse(problem, state.labels):
        logger.warning("keeping the source model, because %s", refusal)
        tuning = replace(state.tuning, refusal=refusal, flattening=0.0)
        parameters = PointEstimate.from_plda(model_without_vb(problem, tuning, state.labels))
        q = vb.update_speakers(replace(q, parameters=parameters))
        state = replace(state, tuning=tuning, parameters=parameters, earlier_models=())
    yield replace(state, speakers=vb.speaker_posterior(q))


def _undoes_progress(
    problem: Problem, vb: VariationalBayes, q: Posterior, labels: np.ndarray, state: State
) -> bool:
    """Whether a new tree only breaks up speakers that VB has put together.

    The bound favours too many speakers, so it is believed only where it speaks for fewer.
    """
    if labels.max() <= state.labels.max():
        return False
    proposed = assignments.from_labels(impose_known(labels, problem.fixed))
    return vb.bound(vb.begin(q.parameters, proposed, q.weights.prior)) < state.history[-1].bound


def _for_round(problem: Problem, vb: VariationalBayes, number: int) -> VariationalBayes:
    """Minimum divergence waits for the last round.

    It fits V closely to the present labels, and the next tree would only repeat their mistakes.
    """
    if number >= problem.settings.part(Schedule).last_round:
        return vb
    return replace(vb, settings=replace(vb.settings, minimum_divergence=False))


def _begin_round(
    problem: Problem, vb: VariationalBayes, parameters: Parameters, labels: np.ndarray, tau0: float
) -> Posterior:
    responsibilities = assignments.from_labels(impose_known(labels, problem.fixed))
    return vb.maximise(vb.begin(parameters, responsibilities, tau0), 1.0, problem.rng(4))


def _record(
    vb: VariationalBayes,
    q: Posterior,
    tuning: Tuning,
    kappa: float = 1.0,
    history: tuple[Iteration, ...] = (),
    number: int = 1,
) -> State:
    speakers = int(np.count_nonzero(np.bincount(assignments.likeliest(q.responsibilities))))
    row = Iteration(len(history), number, kappa, vb.bound(q), speakers, q.weights.prior)
    logger.info("iteration %d, round %d: kappa %.2f, bound %.1f, %d speakers", *row[:5])
    sure = assignments.confidence(q.responsibilities) if q.confidence is None else q.confidence
    posteriors = q.parameters, q.responsibilities, q.weights, None
    return State(tuning, *posteriors, (*history, row), sure)
