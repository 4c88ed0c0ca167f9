"""Where a round starts: a partition of the vectors (paper, section 3.6)."""

import numpy as np

from splda.adaptation.problem import Problem
from splda.adaptation.state import State
from splda.base.errors import SpldaError
from splda.base.linalg import blocks, excess
from splda.clustering.chance import Chance, Yardstick
from splda.clustering.linkage import average_linkage
from splda.clustering.neighbours import PROBES, find_neighbours
from splda.clustering.regions import LocalMerging, regions_of
from splda.clustering.similarity import plda_scores, speaker_cosines
from splda.plda.model import Plda, total_covariance
from splda.plda.scoring import Scorer
from splda.plda.statistics import renumber

# Vectors that show how alike the nearest pairs are.
_LARGE_SAMPLE = 100_000
# Strangers who sound alike seldom put this share of the pairs above chance.
_FEW_SPEAKERS = 0.01


def widened(problem: Problem, model: Plda) -> Plda:
    """Where the new data is wider than a model expects, take part of that for channel.

    Those directions would otherwise swamp the rest, and AHC would find a few large groups.
    """
    extra = problem.settings.excess_share * excess(problem.sure_covariance, total_covariance(model))
    return Plda.from_covariances(model.mean, model.between, model.within + extra)


def yardstick_of(problem: Problem, model: Plda, labels: np.ndarray | None = None) -> Yardstick:
    """For a round that starts from a model, and from the `labels` of the round before."""
    sample, together = problem.vectors[:: (len(problem.vectors) - 1) // _LARGE_SAMPLE + 1], None
    if labels is not None:
        sizes = np.bincount(labels)
        together = float(sizes @ (sizes - 1)) / len(labels) ** 2

    def under(model: Plda) -> Yardstick:
        return Yardstick(model, Chance.of(speaker_cosines(model, sample), problem.rng(2), together))

    wide = under(widened(problem, model))
    # A few speakers with many vectors are themselves the excess, and widening hides them all.
    if wide.chance.threshold == 1 and (plain := under(model)).chance.share >= _FEW_SPEAKERS:
        return plain
    return wide


def nearest_vectors(problem: Problem, model: Plda) -> np.ndarray:
    """Each vector's nearest others under a model, (N, k)."""
    cosines = speaker_cosines(widened(problem, model), problem.vectors)
    k, rng = min(problem.settings.shortlist, len(cosines)), problem.rng(7)
    return find_neighbours(cosines, k, PROBES, rng, run=problem.runner).index


def partitions(
    problem: Problem, yardstick: Yardstick, counts: list[int | None], last: State | None = None
) -> list[np.ndarray]:
    """Labels for each count of speakers, by the `start` setting. None finds the count.

    `last` is the state at the end of the round before, if there was one.
    """
    settings, vectors = problem.settings, problem.vectors
    if max(count or 1 for count in counts) > len(vectors):
        raise SpldaError(f"num_speakers is {settings.num_speakers}, for {len(vectors)} vectors")
    model, by_scores = yardstick.model, settings.start == "plda"
    if counts == [None] and not by_scores:
        labels = _find_speakers(problem, yardstick, last)
        if settings.start != "random":
            return [labels]
        counts = [int(labels.max()) + 1]
    if settings.start == "random":
        return [random_speakers(model, vectors, count or 1, problem.rng(1)) for count in counts]
    items = plda_scores(Scorer(model), vectors) if by_scores else speaker_cosines(model, vectors)
    tree = average_linkage(items, settings.exact_limit, settings.seed)
    threshold = settings.threshold
    return [tree.cut_at_count(n) if n else tree.cut_at_threshold(threshold) for n in counts]


def _find_speakers(problem: Problem, yardstick: Yardstick, last: State | None) -> np.ndarray:
    settings, vectors = problem.settings, problem.vectors
    model, chance = yardstick.model, yardstick.chance
    if chance.threshold == 1:
        return np.arange(len(vectors))
    regions = regions_of(model, vectors, last.labels if last else None, problem.rng(8))
    graph = last.neighbours if last else None, settings.shortlist, settings.seed
    work = LocalMerging(model, chance, settings.check_merges, vectors, regions, *graph)
    found = problem.run_pass(work) if len(vectors) > settings.exact_limit else work.run()
    return renumber(found.leaders[np.argsort(found.rows)])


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
