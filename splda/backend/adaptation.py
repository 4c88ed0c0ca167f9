"""Adapt a model: the one path of Python, `adapt-plda` and the recipe."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from splda.adaptation import rounds
from splda.adaptation.origin import moved_state, near_zero
from splda.adaptation.problem import Problem, SourceSummary
from splda.adaptation.schedule import Schedule
from splda.adaptation.shrinkage import choose_shrinkage
from splda.adaptation.state import State
from splda.backend.labels import Labels, as_utt2spk, speaker_names
from splda.backend.state_file import SavedState
from splda.backend.training import statistics_of
from splda.base.errors import SpldaError
from splda.base.progress import track
from splda.formats.kaldi.tables import VectorTable
from splda.plda.statistics import renumber
from splda.settings import names_of_stage

if TYPE_CHECKING:
    from splda.backend.parallel import Jobs

logger = logging.getLogger(__name__)

ADAPTATION_SETTINGS = ["rank", "num_em_iters", *names_of_stage(2), *names_of_stage(3)]


def summarise_source(
    vectors: np.ndarray, labels: np.ndarray, name: str, jobs: "Jobs | None" = None
) -> SourceSummary:
    statistics = statistics_of(vectors, labels, name, jobs)
    if statistics.origin is not None:
        vectors = vectors - statistics.origin
    return SourceSummary(statistics, choose_shrinkage(vectors, labels))


def first_clusters(problem: Problem, jobs: "Jobs | None" = None) -> np.ndarray:
    with _spread(near_zero(problem.by_recording())[0], jobs) as problem:
        labels = rounds.first_labels(problem)
    return labels if problem.recordings is None else labels[problem.recordings]


def adapt(
    problem: Problem,
    start: np.ndarray | None = None,
    state: State | None = None,
    *,
    clusters: np.ndarray | None = None,
    jobs: "Jobs | None" = None,
    after_each: Callable[[State], None] = lambda state: None,
) -> State:
    """Run to the end, from the first of these that is given, or else from `first_clusters`.

    Args:
        state: how far an earlier run came.
        start: the user's labels, which are not thrown away for a new clustering.
        clusters: what `first_clusters` gave.
    """
    if start is not None:
        problem = replace(problem, settings=replace(problem.settings, start="labels"))
        clusters = start
    schedule = problem.settings.part(Schedule)
    most = schedule.last_round * (1 + len(schedule.kappas))
    if state is None:
        problem = problem.by_recording()
    else:
        _check_resumable(problem, state)
        problem = problem if state.recordings is None else problem.by_recording(state.recordings)
    problem, origin = near_zero(problem)
    if (recordings := problem.recordings) is not None:
        logger.info("the %d vectors are of %d recordings", len(recordings), len(problem.vectors))
        if clusters is not None:
            clusters = clusters[np.unique(recordings, return_index=True)[1]]
    with _spread(problem, jobs) as problem:
        if state is not None:
            state = (state if origin is None else moved_state(state, -origin)).of_recordings()
            states, most = rounds.resume(problem, state), most - len(state.history) + 1
        else:
            # Renumbered as a utt2spk is when read, so that one stage gives the result of two.
            labels = renumber(rounds.first_labels(problem) if clusters is None else clusters)
            states = rounds.run(problem, labels)
        for state in track(states, "adapting", most):
            state = (state if origin is None else moved_state(state, origin)).of_vectors(recordings)
            after_each(state)
    assert state is not None
    return state


@contextmanager
def _spread(problem: Problem, jobs: "Jobs | None") -> Iterator[Problem]:
    """The same problem, with its passes over the vectors made by the jobs."""
    if jobs is None:
        yield problem
        return
    with jobs.passes(problem.vectors, "pass") as runner:
        yield replace(problem, runner=runner)


def named(state: State, table: VectorTable, known: Labels) -> SavedState:
    return SavedState(
        state, table.keys, speaker_names(state.responsibilities.shape[1], known.names)
    )


def utt2spk_of(saved: SavedState) -> dict[str, str]:
    return as_utt2spk(saved.keys, saved.state.labels, saved.speaker_names)


def _check_resumable(problem: Problem, state: State) -> None:
    if problem.settings.method != "vb":
        raise SpldaError(f"only method vb can resume, but method is {problem.settings.method}")
    if state.tuning.fallback:
        logger.warning("the saved run looked for no speakers, because %s", state.tuning.fallback)
    shape = state.responsibilities.shape[0], len(state.parameters.expectations.loadings)
    if shape != problem.vectors.shape:
        raise SpldaError(
            f"the saved state is for {shape[0]} vectors of dimension {shape[1]}, not for "
            f"{len(problem.vectors)} of dimension {problem.model.dim}"
        )
    if rounds.uses_vb(problem, state.tuning) and state.kind != problem.settings.model:
        raise SpldaError(
            f"the saved state is of model {state.kind}, but the setting is {problem.settings.model}"
        )
    fixed = problem.fixed >= 0
    if (state.labels[fixed] != problem.fixed[fixed]).any():
        raise SpldaError("the saved state was made with other known labels")
