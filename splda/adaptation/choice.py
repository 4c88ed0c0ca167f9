"""Choose the model to export: the source's, cosine, or the adapted one shrunk toward cosine.

The speakers found are split in two. Each half scores the models that were fitted to the other, so
that no model is judged on its own training vectors.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from splda.adaptation.domain import BLIND_SHRINKAGE, projected, toward_cosine
from splda.adaptation.problem import Problem
from splda.adaptation.state import Choice, State
from splda.adaptation.tuning import refit
from splda.base.linalg import project, rescale_rows
from splda.plda.metrics import ErrorCurve
from splda.plda.model import Plda, limit_rank
from splda.plda.scoring import Scorer
from splda.plda.statistics import sample_by_speaker

_SHRINKAGES = (0.0, 0.2, 0.4, 0.7, 0.9)
# A partition is chosen for how far apart its speakers are, and so overrates psi.
_PSI_KEPT = 0.6
# The held-out EER has to fall by this many standard errors to move the shrinkage by 1, away from
# that which the covariance alone suggests.
_CAUTION = 3.0
_PLAINLY_WORSE = 2.0
# Any psi gives cosine's order among single vectors. This one keeps that order best across
# enrolments of different sizes.
_COSINE_PSI = 0.3
# These only bound the cost.
_MOST_FITTED, _MOST_HELD_OUT, _MOST_EACH, _NONTARGETS_PER_VECTOR = 16_000, 1000, 50, 20


def choose(problem: Problem, state: State) -> Choice:
    drops, has_source = problem.given is not None, not problem.model.is_isotropic
    if not problem.settings.chooses_model:
        return Choice("source" if state.tuning.fallback else "adapted", 0.0, drops)
    cosine = Choice("cosine", 0.0, drops)
    source, likeliest = (
        (Choice("source"), problem.source_shrinkage) if has_source else (cosine, BLIND_SHRINKAGE)
    )
    rows, labels = sample_by_speaker(state.labels, _MOST_FITTED, _MOST_EACH, problem.rng(9))
    several = np.bincount(labels) > 1
    if several.sum() < 4:  # Each half needs targets and non-targets.
        return Choice("source", likeliest, drops) if has_source and likeliest else source
    halves = np.cumsum(several)[labels] % 2 == 0
    trials = [_HeldOut(problem, state, rows, labels, half) for half in (halves, ~halves)]

    @cache
    def eer(choice: Choice) -> float:
        return float(np.mean([trial.eer(choice) for trial in trials]))

    def errors(choice: Choice) -> float:
        """About how many its EER rests on. For n of them, the standard error of ln EER is 1/√n."""
        return 1 + eer(choice) / 100 * sum(trial.vectors_with_targets for trial in trials)

    adapted = [Choice("adapted", share, drops) for share in _SHRINKAGES]
    price = _CAUTION / math.sqrt(min(map(errors, adapted)))

    def cost(choice: Choice) -> float:
        shrinkage = 1 if choice.kind == "cosine" else choice.shrinkage
        return math.log(errors(choice)) + price * abs(shrinkage - likeliest)

    best = min(adapted, key=cost)
    if drops:  # The source's transform stays, unless it does harm.
        best = min(replace(best, drops_transform=False), best, key=eer)
    # Where it is plain which the user would do best to keep, adaptation has to show its gain.
    # Otherwise the adapted model lies between the two, and has only to show no loss.
    rival, other = sorted([source, cosine if problem.settings.rank is None else source], key=cost)
    is_plain = rival == other or errors(other) > _PLAINLY_WORSE * errors(rival)
    gain = math.log(errors(rival) / errors(best)) * math.sqrt(errors(rival))
    best = best if gain > (1 if is_plain else -1) else rival
    return replace(best, errors=(eer(cosine), eer(source), eer(best)))


def exported(problem: Problem, state: State, choice: Choice) -> Plda:
    if not problem.settings.chooses_model:
        return state.parameters.to_plda()
    is_fitted = choice.kind == "adapted"
    return model_of(choice, problem, refit(problem, state, state.labels) if is_fitted else None)


def model_of(choice: Choice, problem: Problem, fitted: Plda | None) -> Plda:
    if choice.kind == "cosine":
        variance = np.trace(problem.moments[1]) / problem.model.dim
        unit = Plda.isotropic(problem.model.dim, _COSINE_PSI)
        return Plda(problem.cosine_centre, unit.transform / np.sqrt(variance or 1), unit.psi)
    if choice.kind == "source" or fitted is None:
        given = problem.given.model if problem.given else problem.recentred_model
        return (
            problem.starting_model if choice.shrinkage else limit_rank(given, problem.settings.rank)
        )
    model = _discounted(toward_cosine(fitted, choice.shrinkage))
    if problem.given and not choice.drops_transform:
        model = projected(model, problem.given.transform, problem.moments[1])
    return limit_rank(model, problem.settings.rank)


def vectors_for(choice: Choice, problem: Problem, vectors: np.ndarray) -> np.ndarray:
    """Some of the problem's vectors, as the chosen model takes them."""
    if problem.given is None or choice.drops_transform:
        return vectors
    transform = problem.given.transform
    return rescale_rows(project(vectors, np.zeros(1), transform), np.sqrt(len(transform)))


def _discounted(model: Plda) -> Plda:
    """Both covariances are scaled, so that the model still fits the vectors' spread."""
    psi = _PSI_KEPT * model.psi
    return Plda(model.mean, model.transform / np.sqrt(np.mean((1 + model.psi) / (1 + psi))), psi)


class _HeldOut:
    """Trials among one half of the speakers, and the model of the other half."""

    def __init__(
        self, problem: Problem, state: State, rows: np.ndarray, labels: np.ndarray, half: np.ndarray
    ) -> None:
        self.problem, self.fitted = problem, refit(problem, state, labels[~half], rows[~half])
        # Singletons give no targets, so they come last.
        held = np.flatnonzero(half)[
            np.argsort(np.bincount(labels)[labels[half]] == 1, kind="stable")
        ]
        self.vectors, labels = (
            problem.vectors[rows[held[:_MOST_HELD_OUT]]],
            labels[held[:_MOST_HELD_OUT]],
        )
        same = labels[:, None] == labels
        drawn = problem.rng(11).random(same.shape) < 2 * _NONTARGETS_PER_VECTOR / len(labels)
        self.pairs = np.nonzero(np.triu(same | drawn, 1))
        self.is_target, self.vectors_with_targets = (
            same[self.pairs],
            int(np.sum(same.sum(axis=1) > 1)),
        )

    def eer(self, choice: Choice) -> float:
        vectors = vectors_for(choice, self.problem, self.vectors)
        scorer = Scorer(model_of(choice, self.problem, self.fitted))
        return ErrorCurve.of(scorer.pair(vectors, vectors).trials(*self.pairs), self.is_target).eer
