"""Choose the model to export, and find its scale: the source's, cosine, or the adapted one.

The speakers found are split in two. Each half scores the models that were fitted to the other, so
that no model is judged or calibrated on its own training vectors.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from splda.adaptation.domain import projected
from splda.adaptation.problem import Problem
from splda.adaptation.state import Choice, State
from splda.adaptation.tuning import Fit, fit_as_set, refitter
from splda.base.errors import SpldaError
from splda.base.linalg import project, rescale_rows, shrink
from splda.plda.held_out import MOST_EACH, MOST_FITTED, Part, Trials, measure
from splda.plda.model import Plda, limit_rank
from splda.plda.scale import PSI_KEPT, Scale
from splda.plda.statistics import renumber, sample_by_speaker

_SHRINKAGES = (0.0, 0.2, 0.4)
# The shrinkage to expect where cosine and the source make equally many errors.
_EVEN = 0.4
# The held-out EER has to fall by this many standard errors to move the shrinkage by 1, away from
# that which the two rivals suggest. If that lies this far from `_EVEN`, one is plainly the better.
_CAUTION, _PLAIN = 2.0, 0.15
# Any psi gives cosine's order among single vectors. This one keeps that order best across
# enrolments of different sizes.
_COSINE_PSI = 0.3

_Half = Callable[[Choice], Part]


def export(problem: Problem, state: State) -> tuple[Plda, Choice, Scale]:
    refit = cache(lambda: refitter(problem, state))
    halves = _halves(problem, state, refit)
    if problem.settings.chooses_model:
        choice = _choose(problem, halves)
        fitted = refit()(state.labels, None) if choice.kind == "adapted" else None
        model = model_of(choice, problem, fitted)
    else:
        kind = "source" if state.tuning.fallback else "adapted"
        choice, model = Choice(kind, 0.0, problem.given is not None), state.parameters.to_plda()
    is_kept = problem.settings.chooses_model and choice.kind == "source" and not choice.shrinkage
    scale = (is_kept and problem.scale) or Scale.generic(model)
    with suppress(SpldaError):  # Half of the vectors may be too few for the user's method.
        scale = measure([half(replace(choice, errors=())) for half in halves], scale)
    return model, choice, replace(scale, is_adapted=True)


def _halves(problem: Problem, state: State, refit: Callable[[], Callable]) -> list[_Half]:
    """Each gives its trials, with the model that the other half would export. Or there are none."""
    rows, labels = sample_by_speaker(state.labels, MOST_FITTED, MOST_EACH, problem.rng(9))
    several = np.bincount(labels) > 1
    if several.sum() < 4:  # Each half needs targets and non-targets.
        return []

    def half(held: np.ndarray) -> _Half:
        trials = Trials.among(rows[held], labels[held], problem.rng(11))
        others = renumber(labels[~held]), rows[~held]
        fitted = cache(lambda: refit()(*others))

        @cache
        def part(choice: Choice) -> Part:
            vectors = vectors_for(choice, problem, problem.vectors[trials.rows])
            if not problem.settings.chooses_model:
                return Part(trials, fit_as_set(problem, state, *others), vectors)
            model = model_of(choice, problem, fitted() if choice.kind == "adapted" else None)
            return Part(trials, model, vectors)

        return part

    is_even = np.cumsum(several)[labels] % 2 == 0
    return [half(is_even), half(~is_even)]


def _choose(problem: Problem, halves: list[_Half]) -> Choice:
    drops, has_source = problem.given is not None, not problem.model.is_isotropic
    cosine = Choice("cosine", 0.0, drops)
    source = Choice("source") if has_source else cosine
    if not halves and problem.scale:  # So few speakers give no reason to change it.
        return Choice("source")
    if not halves:
        shrinkage = problem.source_shrinkage
        return Choice("source", shrinkage, drops) if shrinkage else source

    @cache
    def eer(choice: Choice) -> float:
        return float(np.mean([half(choice).eer for half in halves]))

    def errors(choice: Choice) -> float:
        """About how many its EER rests on. For n of them, the standard error of ln EER is 1/√n."""
        return 1 + eer(choice) / 100 * sum(half(choice).trials.sizes.sum() for half in halves)

    # The adapted model lies between the two, and nearer to the better. A source with a transform
    # has hidden from the rounds what it drops, so the speakers found flatter it.
    between = (1.0 if drops else _EVEN) - math.log(errors(cosine) / errors(source))
    if drops and problem.scale and between < 0:  # In its own domain, and far ahead of cosine.
        return replace(source, errors=(eer(cosine), eer(source), eer(source)))
    shares = sorted(_SHRINKAGES, key=lambda share: abs(share - between))[: 1 + has_source]
    adapted = [Choice("adapted", share, drops) for share in shares]
    price = _CAUTION / math.sqrt(min(map(errors, adapted)))
    best = min(adapted, key=lambda c: math.log(errors(c)) + price * abs(c.shrinkage - between))
    rival = cosine if between > _EVEN and problem.settings.rank is None else source
    if drops and rival is source:  # Its transform has earned its place, unless it does harm.
        best = min(replace(best, drops_transform=False), best, key=eer)
    # Where it is plain which the user would do best to keep, or the trials are flattered,
    # adaptation has to show its gain. Otherwise it has only to show no loss.
    is_plain = drops or not has_source or abs(between - _EVEN) > _PLAIN
    gain = math.log(errors(rival) / errors(best)) * math.sqrt(errors(rival))
    best = best if gain > (1 if is_plain else -1) else rival
    return replace(best, errors=(eer(cosine), eer(source), eer(best)))


def model_of(choice: Choice, problem: Problem, fitted: Fit | None) -> Plda:
    if choice.kind == "cosine":
        variance = np.trace(problem.moments[1]) / problem.model.dim
        unit = Plda.isotropic(problem.model.dim, _COSINE_PSI)
        return Plda(problem.cosine_centre, unit.transform / np.sqrt(variance or 1), unit.psi)
    if choice.kind == "source" or fitted is None:
        given = problem.given.model if problem.given else problem.recentred_model
        return (
            problem.starting_model if choice.shrinkage else limit_rank(given, problem.settings.rank)
        )
    between, within = (shrink(part, choice.shrinkage) for part in fitted[1:])
    model = _discounted(Plda.from_covariances(fitted[0], between, within))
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
    psi = PSI_KEPT * model.psi
    return Plda(model.mean, model.transform / np.sqrt(np.mean((1 + model.psi) / (1 + psi))), psi)
