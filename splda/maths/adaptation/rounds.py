"""Run adaptation: rounds of AHC and VB, each with the model that the last one made."""

import logging
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from splda.base.errors import SpldaError
from splda.maths.adaptation.plan import first_belief, make_plan, set_up, why_refuse
from splda.maths.adaptation.problem import Problem
from splda.maths.adaptation.rivals import model_without_vb
from splda.maths.adaptation.start import impose_known, nearest_vectors, partitions, starting_model
from splda.maths.adaptation.state import Iteration, Plan, State
from splda.maths.vb import assignments
from splda.maths.vb.belief import Belief
from splda.maths.vb.collapsed import CollapsedBayes
from splda.maths.vb.loop import Posterior, VariationalBayes
from splda.maths.vb.point import PointEstimate
from splda.settings import Settings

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
    return partitions(problem, starting_model(problem), [count])[0]


def compare_speaker_counts(
    problem: Problem, counts: tuple[int, ...]
) -> tuple[list[float], list[np.ndarray]]:
    """For each M, the bound after a round of VB with M fixed, and the start (section 3.5)."""
    starts = partitions(problem, starting_model(problem), list(counts))
    fixed = replace(problem.settings, method="vb", rounds=1, prune=False, merge="none")
    problem = replace(problem, settings=fixed)
    # Bounds compare only under one η and one shrinkage.
    plan = make_plan(problem, starts[len(starts) // 2])
    bounds = []
    for count, labels in zip(counts, starts, strict=True):
        state = finish(_run(problem, plan, labels))
        # q covers one of the M! labellings that are all the same partition.
        bounds.append(state.history[-1].bound + math.lgamma(state.responsibilities.shape[1] + 1))
        logger.info("%d speakers: bound + ln M! = %.1f", count, bounds[-1])
    return bounds, starts


def run(problem: Problem, labels: np.ndarray) -> Iterator[State]:
    """Adapt from a first partition, and yield the state after every iteration."""
    plan = make_plan(problem, impose_known(labels, problem.fixed))
    logger.info(
        "shrinkage %g; the source counts as %.0f vectors", plan.shrinkage, plan.source_vectors
    )
    if plan.fallback:
        logger.warning("looking for no speakers, because %s", plan.fallback)
    return _run(problem, plan, labels)


def resume(problem: Problem, state: State) -> Iterator[State]:
    """Go on from a state as far as the settings now allow. The first one yielded is that state."""
    yield state
    if uses_vb(problem, state.plan):
        vb, kappa = set_up(problem, state.plan), state.history[-1].kappa
        q = vb.begin(state.belief, state.responsibilities, state.weights.prior, kappa)
        yield from _continue(problem, vb, replace(q, weights=state.weights), state)


def finish(states: Iterator[State]) -> State:
    return deque(states, maxlen=1).pop()


def uses_vb(problem: Problem, plan: Plan) -> bool:
    return problem.settings.method == "vb" and not plan.fallback and not plan.refusal


def _run(problem: Problem, plan: Plan, labels: np.ndarray) -> Iterator[State]:
    vb, tau0 = set_up(problem, plan), problem.settings.tau0
    if not uses_vb(problem, plan):
        labels = np.arange(len(labels)) if plan.fallback else impose_known(labels, problem.fixed)
        belief = PointEstimate.from_plda(model_without_vb(problem, plan, labels))
        yield _record(vb, vb.begin(belief, assignments.from_labels(labels), tau0), plan)
        return
    q = _begin_round(problem, _for_round(vb, 1), first_belief(problem, plan), labels, tau0)
    state = _record(vb, q, plan)
    yield state
    yield from _continue(problem, vb, q, state)


def _continue(
    problem: Problem, vb: VariationalBayes, q: Posterior, state: State
) -> Iterator[State]:
    settings, neighbours = problem.settings, state.neighbours
    while True:
        history, number = state.history, state.history[-1].round
        kappa = next_kappa(history, settings, len(problem.vectors))
        if kappa is None and number >= _last_round(settings):
            break
        if isinstance(vb, CollapsedBayes):
            # One search serves all rounds: after the first update, neighbours hardly move.
            if neighbours is None:
                neighbours = nearest_vectors(problem, state.model())
            vb = replace(vb, neighbours=neighbours)
        if kappa is not None:
            q = _for_round(vb, number).iterate(q, kappa, problem.rng(3, len(history)))
        else:
            last = replace(state, neighbours=neighbours)
            count = None if settings.num_speakers == "auto" else history[0].speakers
            labels, number = partitions(problem, state.model(), [count], last)[0], number + 1
            q = _begin_round(problem, _for_round(vb, number), q.belief, labels, q.weights.prior)
        state = _record(vb, q, state.plan, kappa or 1.0, history, number)
        state = replace(state, neighbours=neighbours)
        yield state

    if refusal := why_refuse(problem, state.labels):
        logger.warning("keeping the source model, because %s", refusal)
        plan = replace(state.plan, refusal=refusal, flattening=0.0)
        belief = PointEstimate.from_plda(model_without_vb(problem, plan, state.labels))
        speakers = vb.speaker_posterior(vb.update_speakers(replace(q, belief=belief)))
        yield replace(state, plan=plan, belief=belief, speakers=speakers, earlier_models=())


def _last_round(settings: Settings) -> int:
    # Clustering again would throw away a start that the user asked for.
    return settings.rounds if settings.start in ("cosine", "plda") else 1


def _for_round(vb: VariationalBayes, number: int) -> VariationalBayes:
    """Minimum divergence waits for the last round.

    It fits V closely to the present labels, and the next tree would only repeat their mistakes.
    """
    if number >= _last_round(vb.settings):
        return vb
    return replace(vb, settings=replace(vb.settings, minimum_divergence=False))


def _begin_round(
    problem: Problem, vb: VariationalBayes, belief: Belief, labels: np.ndarray, tau0: float
) -> Posterior:
    responsibilities = assignments.from_labels(impose_known(labels, problem.fixed))
    return vb.maximise(vb.begin(belief, responsibilities, tau0), 1.0, problem.rng(4))


def schedule(settings: Settings) -> list[float]:
    """κ for each iteration of a round. It ends at 1 (sections 3.1.1 and 4.2.1)."""
    if settings.kappa == 1:
        return [1.0] * settings.iterations
    rising = np.geomspace(settings.kappa, 1, settings.annealing_iterations, endpoint=False)
    return rising.tolist() + [1.0] * max(1, settings.iterations)


def next_kappa(history: tuple[Iteration, ...], settings: Settings, vectors: int) -> float | None:
    """κ for the next iteration of the current round, or None if the round is over."""
    done = [row for row in history if row.round == history[-1].round][1:]
    if len(done) >= 2:
        before, last = done[-2:]
        steady = before.kappa == 1 and before.speakers == last.speakers
        if steady and abs(last.bound - before.bound) < settings.tolerance * vectors:
            return None
    remaining = schedule(settings)[len(done) :]
    return remaining[0] if remaining else None


def _record(
    vb: VariationalBayes,
    q: Posterior,
    plan: Plan,
    kappa: float = 1.0,
    history: tuple[Iteration, ...] = (),
    number: int = 1,
) -> State:
    speakers = int(np.count_nonzero(np.bincount(assignments.likeliest(q.responsibilities))))
    row = Iteration(len(history), number, kappa, vb.bound(q), speakers, q.weights.prior)
    logger.info("iteration %d, round %d: kappa %.2f, bound %.1f, %d speakers", *row[:5])
    sure = assignments.confidence(q.responsibilities) if q.confidence is None else q.confidence
    posteriors = q.belief, q.responsibilities, q.weights, vb.speaker_posterior(q)
    return State(plan, *posteriors, (*history, row), sure)
