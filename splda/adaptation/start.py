"""Where a round starts: a partition of the vectors (paper, section 3.6)."""

import math
from typing import NamedTuple

import numpy as np

from splda.adaptation.problem import Problem
from splda.base.errors import SpldaError
from splda.base.linalg import blocks, excess
from splda.clustering.cut import best_cut, consistent, merge_log_odds
from splda.clustering.graph import NEIGHBOURS, Graph
from splda.clustering.greedy import merge_greedily
from splda.clustering.groups import with_parts
from splda.clustering.linkage import average_linkage
from splda.clustering.membership import Odds, with_singletons_joined
from splda.clustering.neighbours import PROBES, best_of_both, find_neighbours, is_exact
from splda.clustering.rule import probability, shipped
from splda.clustering.similarity import Similarity, plda_scores, speaker_cosines
from splda.clustering.tree import MergeTree
from splda.plda.model import Plda, total_covariance
from splda.plda.scoring import Scorer
from splda.plda.statistics import overlaps, renumber


class View(NamedTuple):
    """A model to compare the vectors under.

    Attributes:
        fitted: how closely it was fitted to these vectors; see `Graph.of`.
        neighbours: those that were found under it or an earlier one, if any.
    """

    model: Plda
    fitted: float = 0.0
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
    tree = average_linkage(_cosines(problem, view.model), problem.rng(8), view.neighbours)
    return [tree.cut_at_count(count or 1) for count in counts]


def find_speakers(problem: Problem, view: View) -> np.ndarray:
    """Cut the tree of merges by the learnt rule, and then add what the user knows."""
    graph, pairs, members = graph_of(problem, view), problem.pairs, shipped().members
    labels = with_singletons_joined(graph, best_cut(*judged_tree(problem, graph)), members)
    if problem.provenance.groups is not None:
        labels = with_parts(labels, problem.parts)
    if len(pairs):
        rows, sure = np.unique(pairs.rows), np.zeros(len(labels))
        sure[rows] = Odds.of(graph, labels, rows, members).other
        # A vector is typical of its cluster unless it is likely to belong to another.
        labels = pairs.joined(labels, (sure < 0) | (np.bincount(labels)[labels] == 1))
    return renumber(labels)


def graph_of(problem: Problem, view: View) -> Graph:
    cosines = _cosines(problem, view.model)
    if (neighbours := view.neighbours) is None:
        neighbours = _neighbours(problem, cosines, 0)
    return Graph.of(cosines, neighbours, view.fitted)


def judged_tree(problem: Problem, graph: Graph) -> tuple[MergeTree, np.ndarray]:
    """The tree of merges, and for each the share of its pairs that are targets."""
    tree = average_linkage(graph.cosines, problem.rng(8), graph.neighbours)
    log_odds = merge_log_odds(tree, graph, shipped().merges)
    return tree, consistent(tree, probability(problem.pairs.teach(tree, log_odds)))


def nearest_vectors(
    problem: Problem, model: Plda, earlier: np.ndarray | None = None, number: int = 1
) -> np.ndarray:
    """The neighbours for the round of this number, given those of the one before.

    One exact search serves all rounds. A large set gets a rough one in each, under a better model
    and in other cells, and keeps the best that any has found.
    """
    if earlier is not None and is_exact(len(earlier)):
        return earlier
    cosines = _cosines(problem, model)
    found = _neighbours(problem, cosines, number)
    return found if earlier is None else best_of_both(cosines, found, earlier)


def _neighbours(problem: Problem, cosines: Similarity, number: int) -> np.ndarray:
    if len(cosines) == 1:
        return np.zeros((1, 1), np.int32)
    rng = problem.rng(7, number)
    return find_neighbours(cosines, NEIGHBOURS, PROBES, rng).index


def _cosines(problem: Problem, model: Plda) -> Similarity:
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
