"""Where VB starts: a model, and a first partition of the vectors (paper, section 3.6)."""

from dataclasses import replace

import numpy as np

from splda.base.errors import SpldaError
from splda.maths.adaptation.problem import Problem
from splda.maths.adaptation.tuning import CAUTIOUS_SHRINKAGE, with_shrinkage
from splda.maths.clustering.cut import cut_at_speakers
from splda.maths.clustering.linkage import average_linkage
from splda.maths.clustering.similarity import plda_scores, speaker_cosines
from splda.maths.linalg import blocks, excess
from splda.maths.model import Plda, limit_rank, total_covariance
from splda.maths.scoring import Scorer
from splda.maths.statistics import renumber


def given_shrinkage(problem: Problem) -> float | None:
    """The shrinkage, unless it has to wait for speakers to be found."""
    if not isinstance(problem.settings.shrinkage, str):
        return problem.settings.shrinkage
    return problem.source.shrinkage if problem.source else None


def starting_model(problem: Problem, shrinkage: float | None = None) -> Plda:
    """The source model, moved, shrunk and made wary."""
    settings, model = problem.settings, problem.model
    if settings.rank is not None and settings.rank > model.dim:
        raise SpldaError(f"rank is {settings.rank}, but the model has {model.dim} dimensions")
    if shrinkage is None:
        shrinkage = given_shrinkage(problem)
    # EM scales each psi, so it could never raise one that the source data left at zero.
    floored = replace(problem.recentred_model, psi=np.maximum(model.psi, settings.least_psi))
    shrunk = with_shrinkage(floored, CAUTIOUS_SHRINKAGE if shrinkage is None else shrinkage)
    return limit_rank(wary_of_excess(problem, shrunk), settings.rank)


def wary_of_excess(problem: Problem, model: Plda) -> Plda:
    """Where the new data is wider than the model expects, take part of that for channel.

    Those directions would otherwise swamp the rest, and AHC would find a few large groups.
    """
    # Sampling alone widens some directions by this much (Marchenko and Pastur).
    chance = (1 + np.sqrt(model.dim / len(problem.vectors))) ** 2
    extra = excess(problem.moments[1], chance * total_covariance(model))
    within = model.within + problem.settings.excess_share * extra
    return Plda.from_covariances(model.mean, model.between, within)


def partitions(problem: Problem, model: Plda, counts: list[int | None]) -> list[np.ndarray]:
    """Labels for each count of speakers, by the `start` setting. None finds the count."""
    settings, vectors = problem.settings, problem.vectors
    if max(count or 1 for count in counts) > len(vectors):
        raise SpldaError(f"num_speakers is {settings.num_speakers}, for {len(vectors)} vectors")
    if settings.start == "random" and None not in counts:
        return [random_speakers(model, vectors, count or 1, problem.rng(1)) for count in counts]
    similarity = (
        plda_scores(Scorer(model), vectors)
        if settings.start == "plda"
        else speaker_cosines(model, vectors)
    )
    tree = average_linkage(similarity, settings.exact_limit, settings.seed)
    del similarity  # As large as the vectors.

    def cut(count: int | None) -> np.ndarray:
        if count is not None:
            return tree.cut_at_count(count)
        if settings.start == "plda":
            return tree.cut_at_threshold(settings.threshold)
        labels = cut_at_speakers(tree, model, vectors, settings.check_merges)
        if settings.start == "random":
            return random_speakers(model, vectors, int(labels.max()) + 1, problem.rng(1))
        return labels

    return [cut(count) for count in counts]


def random_speakers(
    model: Plda, vectors: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw speakers from the prior, and give each vector to its likeliest."""
    centres = rng.standard_normal((count, model.dim)) * np.sqrt(model.psi)
    slopes, intercepts = centres @ model.transform, -np.sum(centres**2, axis=1) / 2
    labels = np.empty(len(vectors), np.intp)
    for rows in blocks(len(vectors), count):
        labels[rows] = ((vectors[rows] - model.mean) @ slopes.T + intercepts).argmax(axis=1)
    # About half of the speakers attract no vector, and VB could never bring them back.
    empty = np.setdiff1d(np.arange(count), labels)
    labels[rng.choice(len(labels), len(empty), replace=False)] = empty
    return renumber(labels)


def impose_known(labels: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Renumber a partition so that the named speakers come first and have their own vectors.

    The free vectors of a cluster follow the commonest named speaker in it.
    """
    named = known >= 0
    if not named.any():
        return labels
    speakers = known.max() + 1
    pairs, votes = np.unique(labels[named] * speakers + known[named], return_counts=True)
    pairs = pairs[np.lexsort([-votes, pairs // speakers])]
    clusters, first = np.unique(pairs // speakers, return_index=True)
    successors = speakers + np.arange(labels.max() + 1)
    successors[clusters] = pairs[first] % speakers
    return np.unique(np.where(named, known, successors[labels]), return_inverse=True)[1]
