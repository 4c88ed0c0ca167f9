"""Each point's most similar others, found by matrix products within a few cells of k-means."""

from dataclasses import dataclass

import numpy as np

from splda.base.progress import track
from splda.maths.clustering.similarity import Similarity
from splda.maths.linalg import blocks, rescale_rows
from splda.maths.statistics import sum_by_label

CELL_SIZE = 1000

_TRAINING_POINTS_PER_CELL = 40
_TRAINING_ITERATIONS = 4


@dataclass(frozen=True, eq=False)
class Neighbours:
    """`index` and `similarity` are (N, k), best first. An empty place has a similarity of −∞."""

    index: np.ndarray
    similarity: np.ndarray


def find_neighbours(
    items: Similarity, k: int, probes: int, rng: np.random.Generator, level: float = -np.inf
) -> Neighbours:
    """Find up to k neighbours for each item, among those at least as similar as `level`.

    Each item searches `probes` cells, so up to `probes` × CELL_SIZE items the search is exact.
    """
    to_beat = np.full(len(items), np.nextafter(np.float32(level), np.float32(-np.inf)))
    candidates = []
    for members, visitors in track(_plan_visits(items.points, probes, rng), "finding neighbours"):
        cell = items.select(members)
        queries = np.concatenate([members, visitors]).astype(np.int32)
        for block in blocks(len(queries), len(members)):
            rows = queries[block]
            scores = items.select(rows).against(cell)
            own = np.arange(block.start, min(block.stop, len(members)))
            scores[own - block.start, own] = -np.inf
            row, column = _contenders(scores, to_beat, rows, k)
            candidates.append((rows[row], queries[column], scores[row, column]))
    rows, columns, scores = map(np.concatenate, zip(*candidates, strict=True))
    return _best_of_each(rows, columns, scores, len(items), k)


def _contenders(
    scores: np.ndarray, to_beat: np.ndarray, rows: np.ndarray, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """Where the scores are that may be among their row's k best. This can raise `to_beat`."""
    good = scores > to_beat[rows, None]
    # Picking each row's k best costs more than the matrix product did, so it is a last resort.
    if np.count_nonzero(good) <= k * len(rows):
        return np.divmod(np.flatnonzero(good), scores.shape[1])
    best = np.argpartition(scores, -k, axis=1)[:, -k:]
    row, place = np.nonzero(np.take_along_axis(good, best, axis=1))
    to_beat[rows] = np.maximum(to_beat[rows], scores[np.arange(len(rows)), best[:, 0]])
    return row, best[row, place]


def _best_of_each(
    rows: np.ndarray, columns: np.ndarray, scores: np.ndarray, count: int, k: int
) -> Neighbours:
    # One sort does for two: each score is squeezed to below 1, and taken from its row's number.
    spread = 2 * float(np.abs(scores).max(initial=0)) + 1
    order = np.argsort(rows - scores.astype(np.float64) / spread)
    sizes = np.bincount(rows, minlength=count)
    places = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    order, places = order[places < k], places[places < k]
    found = Neighbours(np.zeros((count, k), np.int32), np.full((count, k), -np.inf, np.float32))
    found.index[rows[order], places] = columns[order]
    found.similarity[rows[order], places] = scores[order]
    return found


def mutual_nearest(
    i: np.ndarray, j: np.ndarray, scores: np.ndarray, least: np.ndarray
) -> np.ndarray:
    """The edges that are best for both their ends, and score at least each end's `least`.

    Of tied edges an end takes the first, so no two of those returned share an end.
    """
    best = least.copy()
    np.maximum.at(best, i, scores)
    np.maximum.at(best, j, scores)
    edges = np.flatnonzero((scores >= best[i]) & (scores >= best[j]))
    chosen = np.full(len(best), len(scores))
    np.minimum.at(chosen, i[edges], edges)
    np.minimum.at(chosen, j[edges], edges)
    return edges[(chosen[i[edges]] == edges) & (chosen[j[edges]] == edges)]


def _plan_visits(
    points: np.ndarray, probes: int, rng: np.random.Generator
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each cell, its members and the other points that search it."""
    everyone = np.arange(len(points))
    if len(points) <= CELL_SIZE * probes:
        cells = np.array_split(everyone, -(-len(points) // CELL_SIZE))
        return [(cell, np.delete(everyone, cell)) for cell in cells]

    centres = _train_centres(points, -(-len(points) // CELL_SIZE), rng)
    probed = _nearest_centres(points, centres, probes)
    members = _group(everyone, probed[:, 0], len(centres))
    visitors = _group(everyone.repeat(probes - 1), probed[:, 1:].ravel(), len(centres))
    visits = []
    for cell, guests in zip(members, visitors, strict=True):
        # Duplicates or one dominant speaker can crowd a cell. Splitting it keeps the cost linear.
        parts = -(-len(cell) // (3 * CELL_SIZE))
        cell = rng.permutation(cell)
        visits += [(np.sort(cell[part::parts]), guests[part::parts]) for part in range(parts)]
    return visits


def _train_centres(points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    size = min(len(points), count * _TRAINING_POINTS_PER_CELL)
    sample = rescale_rows(points[rng.choice(len(points), size, replace=False)])
    centres = sample[:count].copy()
    for _ in range(_TRAINING_ITERATIONS):
        sums = sum_by_label(sample, _nearest_centres(sample, centres, 1)[:, 0])
        used = np.flatnonzero(sums.any(axis=1))
        centres[used] = rescale_rows(sums[used])
    return centres


def _nearest_centres(points: np.ndarray, centres: np.ndarray, k: int) -> np.ndarray:
    """The k nearest centres of each point, nearest first."""
    nearest = np.empty((len(points), k), np.int32)
    for rows in blocks(len(points), len(centres)):
        scores = points[rows] @ centres.T
        for place in range(k):
            nearest[rows, place] = best = scores.argmax(axis=1)
            scores[np.arange(len(best)), best] = -np.inf
    return nearest


def _group(values: np.ndarray, groups: np.ndarray, count: int) -> list[np.ndarray]:
    ends = np.cumsum(np.bincount(groups, minlength=count))
    return np.split(values[np.argsort(groups, kind="stable")], ends[:-1])
