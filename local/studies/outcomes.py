"""The shapes that users' data has, and what adaptation makes of a task in one of them."""

import argparse
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import resampling
from scipy import sparse
from scipy.cluster.hierarchy import linkage
from tasks import Task

from splda import eer
from splda.base.errors import about
from splda.plda.metrics import adjusted_rand_index, b_cubed
from splda.settings import parse

SHAPES: dict[str, resampling.Resampler] = {
    "given": lambda task, _rng: task,
    "crowd": resampling.crowd,
    "tail": resampling.long_tail,
    "few": resampling.subset(8, None),
    "pieces": resampling.pieces,
    "copies": resampling.copies,
    "singles": resampling.subset(None, 1),
    "pairs": resampling.subset(None, 2),
    "dominant": resampling.dominant_speaker,
    "duo": resampling.subset(2, None),
}
ON_REQUEST: dict[str, resampling.Resampler] = {
    "large": resampling.large,
    "household": resampling.household,
    "small": resampling.subset(25, 6),
    "scarce": resampling.fewer_than_dimensions,
    "split": resampling.new_split,
    "swapped": resampling.swapped_domains,
    "same-domain": resampling.same_domain,
    "mixed": resampling.mixed_domains,
    "small-source": resampling.small_source,
}
_NOT_RANDOM = ("given", "copies")
# AHC holds all pairs in memory.
_MOST_FOR_AHC = 15_000


class Outcome(NamedTuple):
    """`found` is speakers found over true, and `right` the share of vectors that are."""

    found: float
    b_cubed: float
    rand_index: float
    eer: float
    eer_ratio: float
    confidence: float
    right: float


def add_case_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    listed = f"with commas (default: {', '.join(SHAPES)}; also: {', '.join(ON_REQUEST)})"
    add("--shapes", type=_shapes, default=list(SHAPES), help=listed)
    form = "NAME=VALUE"
    add("--set", type=_setting, action="append", default=[], metavar=form, help="change a setting")


def _shapes(text: str) -> list[str]:
    for name in (names := text.split(",")):
        if name not in SHAPES | ON_REQUEST:
            raise argparse.ArgumentTypeError(f"there is no shape {name!r}; see --help")
    return names


def _setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    parse(name := name.replace("-", "_"), value)
    return name, value


def cases_of(tasks: Iterable[Task], shape: str, seeds: int) -> list[Task]:
    """Each task in the shape, for each seed that makes a difference."""
    with about(f"shape {shape}"):
        return [
            (SHAPES | ON_REQUEST)[shape](task, np.random.default_rng(seed))
            for task in tasks
            for seed in range(1 if shape in _NOT_RANDOM else seeds)
        ]


def outcome(settings: dict[str, Any], task: Task) -> Outcome:
    adapted, truth = task.source.backend.adapt(task.vectors, **settings), task.speakers.labels
    assert adapted.found is not None
    state, before = adapted.found, task.eer(task.source.model)
    after = eer(task.scores_of(adapted), task.trials.is_target)
    return Outcome(
        len(np.unique(state.labels)) / len(np.unique(truth)),
        b_cubed(truth, state.labels),
        adjusted_rand_index(truth, state.labels),
        after,
        ratio(after, before),
        float(state.confidence.mean()),
        float(is_right(truth, state.labels).mean()),
    )


def ratio(eer: float, base: float) -> float:
    return 1.0 if eer == base else eer / base if base else np.inf


def is_right(truth: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Whether a vector's speaker is its cluster's commonest, and has most vectors in that cluster.

    Of equals the first counts, so no speaker is right in two clusters.
    """
    table = sparse.csr_matrix((np.ones(len(truth)), (truth, found)))
    commonest, largest = (np.asarray(table.argmax(axis=axis)).ravel() for axis in (0, 1))
    return (commonest[found] == truth) & (largest[truth] == found)


def best_ahc(task: Task) -> float:
    """B³ of average linkage on cosines, cut where the true labels say that it is highest."""
    if len(task.vectors) > _MOST_FOR_AHC:
        return np.nan
    return best_cut(linkage(task.prepared, "average", "cosine"), task.speakers.labels)


def best_cut(merges: np.ndarray, truth: np.ndarray) -> float:
    """The highest B³ of any cut of SciPy's tree, kept up to date merge by merge."""
    sizes = np.bincount(truth)

    def sums(cluster: Counter[int]) -> np.ndarray:
        """The precisions and the recalls of its vectors."""
        counts = np.array(list(cluster.values()))
        return np.array([counts @ counts / counts.sum(), counts @ (counts / sizes[list(cluster)])])

    clusters = {leaf: Counter([speaker]) for leaf, speaker in enumerate(truth.tolist())}
    totals = [sum(map(sums, clusters.values()), np.zeros(2))]
    for node, pair in enumerate(merges[:, :2].astype(int).tolist(), len(truth)):
        first, second = map(clusters.pop, pair)
        clusters[node] = first + second
        totals.append(totals[-1] + sums(clusters[node]) - sums(first) - sums(second))
    precision, recall = np.transpose(totals) / len(truth)
    return float(np.max(2 * precision * recall / (precision + recall)))
