"""Each point's most similar others, found by matrix products within a few cells of k-means.

Every point is a query, so a cell meets all its visitors in one product, and no index is needed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from splda.base.linalg import blocks, rescale_rows
from splda.base.work import on_all_cores
from splda.clustering.similarity import Similarity
from splda.plda.statistics import sum_by_label

CELL_SIZE = 1000
# Cells that a vector searches for the neighbours that VB relies on.
PROBES = 8

_TRAINING_POINTS_PER_CELL = 40
_TRAINING_ITERATIONS = 4
_QUERIES_AT_ONCE = 10_000


@dataclass(frozen=True, eq=False)
class Neighbours:
    """`index` and `similarity` are (N, k), best first.

    An empty place holds the point itself, with a similarity of −∞.
    """

    index: np.ndarray
    similarity: np.ndarray

    @classmethod
    def join(cls, parts: Iterator["Neighbours"]) -> "Neighbours":
        index, similarity = zip(*((part.index, part.similarity) for part in parts), strict=True)
        return cls(np.vstack(index), np.vstack(similarity))


def find_neighbours(
    items: Similarity,
    k: int,
    probes: int,
    rng: np.random.Generator,
    level: float = -np.inf,
) -> Neighbours:
    """Find up to k neighbours for each item, among those at least as similar as `level`.

    Each item searches `probes` cells, so up to `probes` × CELL_SIZE items the search is exact.
    """
    count, cells = len(items), -(-len(items) // CELL_SIZE)
    if cells <= probes:
        centres, homes = np.zeros((cells, items.points.shape[1]), "f"), np.arange(count) % cells
    else:
        centres = train_centres(items.points[training_rows(count, cells, rng)], cells)
        homes = nearest_centres(items.points, centres, 1)[:, 0]
    return _Search(items, centres, homes, min(k, count - 1), min(probes, cells), level).run()


def is_exact(count: int) -> bool:
    """Whether a search of PROBES cells misses nothing among so many items."""
    return count <= PROBES * CELL_SIZE


def nearest_first(
    cosines: Similarity, index: np.ndarray, skip: np.ndarray | None = None
) -> Neighbours:
    """Sort each item's list of neighbours. The places in `skip` come last."""
    points = cosines.points

    def sort(rows: slice) -> Neighbours:
        near = (points.take(index[rows], axis=0) @ points[rows, :, None])[:, :, 0]
        if skip is not None:
            near[skip[rows]] = -np.inf
        order = np.argsort(-near, axis=1, kind="stable")
        return Neighbours(*(np.take_along_axis(each, order, 1) for each in (index[rows], near)))

    parts = list(blocks(len(index), index.shape[1] * points.shape[1]))
    return Neighbours.join(on_all_cores(sort, parts))


def best_of_both(cosines: Similarity, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of two lists of each item's neighbours, the nearest, as many as the first holds."""
    both = np.sort(np.hstack([first, second]))
    skip = (np.diff(both, prepend=np.int32(-1)) == 0) | (both == np.arange(len(both))[:, None])
    return nearest_first(cosines, both, skip).index[:, : first.shape[1]].copy()


@dataclass(frozen=True, eq=False)
class _Search:
    """`homes` are the items' cells."""

    items: Similarity
    centres: np.ndarray
    homes: np.ndarray
    k: int
    probes: int
    level: float

    def run(self) -> Neighbours:
        cells = _group(np.arange(len(self.items), dtype=np.int32), self.homes, len(self.centres))
        # Queries of one cell visit much the same others, which makes for large products.
        queries = np.argsort(self.homes, kind="stable")
        parts = [queries[rows] for rows in blocks(len(queries), 1, _QUERIES_AT_ONCE)]
        found = Neighbours.join(on_all_cores(lambda part: self._search(part, cells), parts))
        order = np.argsort(queries)
        return Neighbours(found.index[order], found.similarity[order])

    def _search(self, queries: np.ndarray, cells: list[np.ndarray]) -> Neighbours:
        asking, places = self.items.select(queries), np.arange(len(queries), dtype=np.int32)
        probed = nearest_centres(asking.points, self.centres, self.probes)
        away = probed != self.homes[queries, None]
        to_beat = np.full(len(queries), np.nextafter(np.float32(self.level), np.float32(-np.inf)))
        candidates = []
        # Each query's own cell comes first, and sets a bar that few in the others pass.
        for visitors, visited in (
            (places, self.homes[queries]),
            (places[away.nonzero()[0]], probed[away]),
        ):
            for members, guests in zip(cells, _group(visitors, visited, len(cells)), strict=True):
                # Duplicates or one dominant speaker can crowd a cell. Each guest then meets only
                # a part of it, which keeps the cost linear.
                parts = -(-len(members) // (4 * CELL_SIZE)) if len(guests) else 0
                for part in range(parts):
                    hosts, rows = members[part::parts], guests[queries[guests] % parts == part]
                    cell = self.items.select(hosts)
                    for block in blocks(len(rows), len(hosts)):
                        scores = asking.select(rows[block]).against(cell)
                        row, column = _contenders(scores, to_beat, rows[block], self.k + 1)
                        candidates.append((rows[block][row], hosts[column], scores[row, column]))
        rows, columns, scores = map(np.concatenate, zip(*candidates, strict=True))
        other = queries[rows] != columns
        return _best_of_each(rows[other], columns[other], scores[other], queries, self.k)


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
    rows: np.ndarray, columns: np.ndarray, scores: np.ndarray, queries: np.ndarray, k: int
) -> Neighbours:
    # One sort does for two: each score is squeezed to below 1, and taken from its row's number.
    spread = 2 * float(np.abs(scores).max(initial=0)) + 1
    order = np.argsort(rows - scores.astype(np.float64) / spread)
    sizes = np.bincount(rows, minlength=len(queries))
    places = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    order, places = order[places < k], places[places < k]
    index = np.repeat(queries.astype(np.int32)[:, None], k, axis=1)
    similarity = np.full(index.shape, -np.inf, np.float32)
    index[rows[order], places], similarity[rows[order], places] = columns[order], scores[order]
    return Neighbours(index, similarity)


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


def training_rows(points: int, cells: int, rng: np.random.Generator) -> np.ndarray:
    size = min(points, max(cells * _TRAINING_POINTS_PER_CELL, CELL_SIZE))
    return rng.choice(points, size, replace=False)


def train_centres(sample: np.ndarray, count: int) -> np.ndarray:
    """By k-means on the sphere. It takes over the `sample`, which is in random order."""
    centres = rescale_rows(sample)[:count].copy()
    for _ in range(_TRAINING_ITERATIONS):
        sums = sum_by_label(sample, nearest_centres(sample, centres, 1)[:, 0])
        used = np.flatnonzero(sums.any(axis=1))
        centres[used] = rescale_rows(sums[used])
    return centres


def nearest_centres(points: np.ndarray, centres: np.ndarray, k: int) -> np.ndarray:
    """The k nearest centres of each point, in no order."""
    nearest = np.empty((len(points), k), np.int32)
    for rows in blocks(len(points), len(centres)):
        scores = points[rows] @ centres.T
        nearest[rows] = scores.argmax(1)[:, None] if k == 1 else scores.argpartition(-k)[:, -k:]
    return nearest


def _group(values: np.ndarray, groups: np.ndarray, count: int) -> list[np.ndarray]:
    ends = np.cumsum(np.bincount(groups, minlength=count))
    return np.split(values[np.argsort(groups, kind="stable")], ends[:-1])
