"""Calibrate with no labels, on trials among the speakers that adaptation found.

A model scores the vectors that it was fitted on too well. So each part of the speakers is scored by
a model that was adapted to the other parts only.
"""

from dataclasses import replace

import numpy as np

from splda.adaptation import rounds
from splda.adaptation.choice import model_of, vectors_for
from splda.adaptation.problem import Problem
from splda.adaptation.state import State
from splda.adaptation.tuning import refit
from splda.base.errors import SpldaError
from splda.base.linalg import rescale_rows
from splda.plda.calibration import Calibration
from splda.plda.model import Plda
from splda.plda.score_norm import MAX_COHORT, ScoreNorm, sample_cohort
from splda.plda.scoring import Scorer
from splda.plda.statistics import renumber, sample_by_speaker

_FOLDS = 4
_LEAST_SPEAKERS = 20
# Two numbers need no more than this, and the cost then stays the same for any size of data.
_MAX_VECTORS, _MAX_PER_SPEAKER = 20_000, 100
_MODELS_PER_FOLD, _NONTARGETS_PER_FOLD = 400, 50_000
# Even odds suit every operating point, so that the scores need not depend on p_target.
_P_TARGET = 0.5


def calibrate_on_found_speakers(problem: Problem, state: State, counts: np.ndarray) -> Calibration:
    """The calibration of the adapted model's scores, after AS-norm if the settings ask for it.

    The made-up enrolments draw their numbers of vectors from `counts`.
    """
    if state.tuning.fallback:
        raise SpldaError(f"no speakers were looked for, because {state.tuning.fallback}")
    if state.tuning.refusal:
        raise SpldaError(f"the adaptation was refused, because {state.tuning.refusal}")
    problem = problem.of_originals(state.originals)
    state = state.of_originals(len(problem.vectors))
    rng = problem.rng(5)
    rows, labels = sample_by_speaker(state.labels, _MAX_VECTORS, _MAX_PER_SPEAKER, rng)
    repeated = np.bincount(labels) > 1
    if repeated.sum() < _LEAST_SPEAKERS:
        raise SpldaError(
            f"it takes {_LEAST_SPEAKERS} speakers with two or more vectors, and "
            f"{repeated.sum()} were found"
        )
    settings, vectors = problem.settings, vectors_for(state.choice, problem, problem.vectors[rows])
    folds = np.cumsum(repeated)[labels] % _FOLDS
    scores, is_target = [], []
    for fold in range(_FOLDS):
        fitted, test = vectors[folds != fold], vectors[folds == fold]
        model = _refit(problem, state, rows[folds != fold], renumber(labels[folds != fold]))
        scorer = Scorer(model, settings.normalize_length, settings.simple_length_normalization)
        enroll, sizes, pairs, same = _make_trials(test, labels[folds == fold], counts, rng)
        values = scorer.pair(enroll, test, sizes).trials(*pairs)
        if settings.as_norm:
            # As in use, the model was fitted on the cohort, and the same share of it counts.
            cohort = sample_cohort(fitted)
            share = len(cohort) / min(len(problem.vectors), MAX_COHORT)
            top = max(2, round(share * settings.cohort_top))
            values = ScoreNorm.of(scorer, enroll, sizes, test, cohort, top).apply(values, *pairs)
        scores.append(values)
        is_target.append(same)
    calibration = Calibration.train(np.hstack(scores), np.hstack(is_target), _P_TARGET)
    if calibration.scale <= 0:
        raise SpldaError("held-out scores do not tell the speakers found apart")
    return calibration


def _refit(problem: Problem, state: State, rows: np.ndarray, labels: np.ndarray) -> Plda:
    """Adapt again by the same method. From the labels found, one iteration is enough."""
    if problem.settings.chooses_model:
        return model_of(state.choice, problem, refit(problem, state, labels, rows))
    settings = replace(problem.settings, start="labels", iterations=1, kappa=1.0)
    smaller = Problem(problem.model, problem.vectors[rows], settings, problem.source)
    return rounds.finish(rounds.run(smaller, labels, state.tuning)).model()


def _make_trials(
    vectors: np.ndarray, labels: np.ndarray, counts: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Enrolment means, their counts, trials as (model, vector) columns, and which are targets."""
    speakers = rng.choice(labels[np.bincount(labels)[labels] > 1], _MODELS_PER_FOLD)
    same = speakers[:, None] == labels
    enrolled = np.zeros_like(same)
    for model, count in enumerate(rng.choice(counts, len(speakers))):
        own = np.flatnonzero(same[model])
        enrolled[model, rng.choice(own, min(int(count), len(own) - 1), replace=False)] = True
    means = np.array([vectors[rows].mean(axis=0) for rows in enrolled])
    drawn = rng.random(same.shape) < _NONTARGETS_PER_FOLD / same.size
    pairs = np.array(np.nonzero((same | drawn) & ~enrolled))
    enroll = rescale_rows(means, np.sqrt(vectors.shape[1]))
    return enroll, enrolled.sum(axis=1), pairs, same[pairs[0], pairs[1]]
