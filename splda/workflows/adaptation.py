"""Adapt a model, from the beginning or from a saved state."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from splda.base.errors import SpldaError, about
from splda.base.progress import track
from splda.formats.kaldi.lists import read_utt2spk
from splda.formats.kaldi.tables import VectorTable
from splda.formats.streams import Filename
from splda.maths.adaptation import rounds
from splda.maths.adaptation.problem import Problem, SourceSummary
from splda.maths.adaptation.state import State
from splda.maths.adaptation.tuning import choose_shrinkage
from splda.maths.statistics import Statistics
from splda.maths.supervised import check_trainable
from splda.workflows.labels import (
    Labels,
    as_utt2spk,
    complete_labels,
    partial_labels,
    speaker_names,
)
from splda.workflows.state_file import SavedState

logger = logging.getLogger(__name__)


def summarise_source(vectors: np.ndarray, labels: np.ndarray, name: str) -> SourceSummary:
    statistics = Statistics.of_labels(vectors, labels).grouped()
    with about(name):
        check_trainable(statistics)
    return SourceSummary(statistics, choose_shrinkage(vectors, labels))


def read_known(table: VectorTable, utt2spk: Filename | None) -> Labels:
    if not utt2spk:
        return Labels(np.full(len(table), -1), [])
    return partial_labels(table, read_utt2spk(utt2spk), str(utt2spk))


def read_start(table: VectorTable, utt2spk: Filename) -> np.ndarray:
    return complete_labels(table, read_utt2spk(utt2spk), str(utt2spk)).index


def adapt(problem: Problem, start: np.ndarray | None = None, state: State | None = None) -> State:
    """Run to the end: from `state`, or from the user's `start` labels, or as the settings say."""
    if state is not None and problem.settings.method != "vb":
        raise SpldaError(f"only method vb can resume, but method is {problem.settings.method}")
    if state is not None and state.plan.fallback:
        logger.warning("the saved run looked for no speakers, because %s", state.plan.fallback)
    if start is not None:
        problem = replace(problem, settings=replace(problem.settings, start="labels"))
    elif state is None:
        start = rounds.first_labels(problem)
    return rounds.finish(iterations(problem, start, state))


def iterations(problem: Problem, start: np.ndarray | None, state: State | None) -> Iterator[State]:
    """The state after each iteration, from `state` if there is one and otherwise from `start`."""
    settings = problem.settings
    most = settings.rounds * (1 + len(rounds.schedule(settings)))
    if state is not None:
        _check_resumable(problem, state)
        return track(rounds.resume(problem, state), "adapting", most - len(state.history) + 1)
    assert start is not None
    return track(rounds.run(problem, start), "adapting", most)


def named(state: State, table: VectorTable, known: Labels) -> SavedState:
    return SavedState(
        state, table.keys, speaker_names(state.responsibilities.shape[1], known.names)
    )


def utt2spk_of(saved: SavedState) -> dict[str, str]:
    return as_utt2spk(saved.keys, saved.state.labels, saved.speaker_names)


def _check_resumable(problem: Problem, state: State) -> None:
    shape = state.responsibilities.shape[0], len(state.belief.expectations.loadings)
    if shape != problem.vectors.shape:
        raise SpldaError(
            f"the saved state is for {shape[0]} vectors of dimension {shape[1]}, not for "
            f"{len(problem.vectors)} of dimension {problem.model.dim}"
        )
    if rounds.uses_vb(problem, state.plan) and state.kind != problem.settings.model:
        raise SpldaError(
            f"the saved state is of model {state.kind}, but the setting is {problem.settings.model}"
        )
    fixed = problem.fixed >= 0
    if (state.labels[fixed] != problem.fixed[fixed]).any():
        raise SpldaError("the saved state was made with other known labels")
