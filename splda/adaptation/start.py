"""Where a round starts: a partition of the vectors (paper, section 3.6)."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from splda.adaptation.problem import Problem
from splda.base.errors import SpldaError
from splda.base.linalg import blocks, excess
from splda.clustering.confidence import Membership
from splda.clustering.cut import Merges, nearest
from splda.clustering.greedy import merge_greedily
from splda.clustering.groups import with_parts
from splda.clustering.linkage import average_linkage
from splda.clustering.neighbours import best_of_both, is_exact, nearest_first
from splda.clustering.similarity import Similarity, plda_scores, speaker_cosines
from splda.plda.model import Plda, total_covariance
from splda.plda.scoring import Scorer
from splda.plda.statistics import overlaps, renumber


class View(NamedTuple):
    """A model to compare the vectors under.

    Attributes:
        neighbours: those that were found under it or an earlier one, if any.
    """

    model: Plda
    neighbours: np.ndarray | None = None


def partitions(problem: Problem, view: View, counts: list[int | None]) -> list[np.ndarray]:
    """Labels for each count of speakers, by the `start` setting. None finds the count."""
    settings, vectors = problem.settings, problem.vectors
    if max(count or 1 for count in counts) > len(vectors):
        raise SpldaError(f"num_speakers is {settings.num_speakers}, for {len(vectors)} vectors")
    if len(vectors) == 1:
        return [np.zeros(1, np.intp) for _ in counts]
    if settings.start == "plda":
        return [_by_scores(problem, view.model, count) for count in counts]
    if settings.start == "random":
        found = (count or find_speakers(problem, view).max() + 1 for count in counts)
        return [random_speakers(view.model, vectors, count, problem.rng(1)) for count in found]
    if counts == [None]:
        return [find_speakers(problem, view)]
    tree = average_linkage(cosines_of(problem, view.model), problem.rng(8), view.neighbours)
    return [tree.cut_at_count(count or 1) for count in counts]


def find_speakers(problem: Problem, view: View) -> np.ndarray:
    """Cut the tree of merges on the scale, and then add what the user knows."""
    merges, neighbours = merges_of(problem, cosines := cosines_of(problem, view.model), view)
    labels = merges.best_cut()
    if problem.provenance.groups is not None:
        labels = with_parts(labels, problem.parts)
    if len(problem.pairs):
        members = Membership.of(cosines, labels, neighbours)
        is_typical = (members.own > members.rival) | (np.bincount(labels)[labels] == 1)
        labels = problem.pairs.joined(labels, is_typical)
    return renumber(labels)


def merges_of(problem: Problem, cosines: Similarity, view: View) -> tuple[Merges, np.ndarray]:
    """The merges, as the user's answers bear on them, and each vector's neighbours."""
    if view.neighbours is None:
        neighbours = nearest(cosines, problem.rng(7, 0))
    else:
        neighbours = nearest_first(cosines, view.neighbours)
    merges = Merges.of(cosines, problem.target, neighbours, problem.rng(8))
    log_odds = problem.pairs.teach(merges.tree, merges.log_odds)
    return replace(merges, log_odds=log_odds), neighbours.index


def nearest_vectors(
    problem: Problem, model: Plda, earlier: np.ndarray | None = None, number: int = 1
) -> np.ndarray:
    """The neighbours for the round of this number, given those of the one before.

    One exact search serves all rounds. A large set gets a rough one in each, under a better model
    and in other cells, and keeps the best that any has found.
    """
    if earlier is not None and is_exact(len(earlier)):
        return earlier
    cosines = cosines_of(problem, model)
    found = nearest(cosines, problem.rng(7, number)).index
    return found if earlier is None else best_of_both(cosines, found, earlier)


def cosines_of(problem: Problem, model: Plda) -> Similarity:
    if share := problem.settings.excess_share:
        extra = share * excess(problem.moments[1], total_covariance(model))
        model = Plda.from_covariances(model.mean, model.between, model.within + extra)
    return speaker_cosines(model, problem.vectors)


def _by_scores(problem: Problem, model: Plda, count: int | None) -> np.ndarray:
    """The paper's start: AHC on the model's log-likelihood ratios."""
    settings, scores = problem.settings, plda_scores(Scorer(model), problem.vectors)
    if len(scores) <= settings.exact_limit:
        threshold = -math.inf if count else settings.threshold
        return merge_greedily(scores.against(scores), threshold, count or 1, len(scores), None)
    tree = average_linkage(scores, problem.rng(8))
    return tree.cut_at_count(count) if count else tree.cut_at_threshold(settings.threshold)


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


def with_what_is_known(problem: Problem, labels: np.ndarray) -> np.ndarray:
    """The nearest partition in which the known labels and the pairs hold."""
    labels = impose_known(labels, problem.fixed)
    if not len(problem.pairs):
        return labels
    return problem.pairs.imposed(labels, problem.fixed, np.bincount(labels)[labels])


def impose_known(labels: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Renumber a partition so that the named speakers come first and have their own vectors.

    The free vectors of a cluster follow the commonest named speaker in it, if it has at least half
    of that speaker's vectors or half of the cluster is that speaker's. One stray names no newcomer.
    """
    named = known >= 0
    if not named.any():
        return labels
    cluster, speaker, shared = overlaps(labels[named], known[named])
    least = np.minimum(np.bincount(known[named])[speaker], np.bincount(labels)[cluster]) / 2
    bound = np.flatnonzero(shared >= least)
    bound = bound[np.argsort(shared[bound], kind="stable")]
    successors = known.max() + 1 + np.arange(labels.max() + 1)
    successors[cluster[bound]] = speaker[bound]  # The last wins.
    return np.unique(np.where(named, known, successors[labels]), return_inverse=True)[1]
