"""Find the speakers of a large set region by region, so that jobs can share the merging.

A speaker that lies across a border comes out in parts, which VB then joins.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from splda.base.linalg import blocks
from splda.clustering.chance import Chance
from splda.clustering.cut import SPEAKER_SHARE, cut_at_speakers
from splda.clustering.graph_linkage import link_neighbours
from splda.clustering.neighbours import PROBES, find_neighbours, train_centres
from splda.clustering.similarity import speaker_cosines
from splda.clustering.tree import MergeTree
from splda.plda.model import Plda

REGION_SIZE = 125_000
_SAMPLE = 20_000


def regions_of(
    model: Plda, vectors: np.ndarray, labels: np.ndarray | None, rng: np.random.Generator
) -> np.ndarray:
    """Each vector's region, (N,). Vectors that share a label share a region."""
    count = -(-len(vectors) // REGION_SIZE)
    if count == 1:
        return np.zeros(len(vectors), np.intp)
    sample = speaker_cosines(model, vectors[:: len(vectors) // _SAMPLE + 1])
    centres = train_centres(sample.points, count, rng).T
    parts = blocks(*vectors.shape)
    scores = np.vstack([speaker_cosines(model, vectors[rows]).points @ centres for rows in parts])
    if labels is None:
        return scores.argmax(axis=1)
    return np.argmax([np.bincount(labels, column) for column in scores.T], axis=0)[labels]


@dataclass(frozen=True, eq=False)
class Leaders:
    """Vector `rows[k]` is in the cluster of vector `leaders[k]`."""

    rows: np.ndarray
    leaders: np.ndarray

    @classmethod
    def join(cls, parts: Iterator["Leaders"]) -> "Leaders":
        columns = zip(*((part.rows, part.leaders) for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))


@dataclass(frozen=True, eq=False)
class LocalMerging:
    """Build and cut a tree in each of the regions from `first` to `last`.

    Attributes:
        neighbours: (N, k), or None to search each region for `k` of them.
    """

    model: Plda
    chance: Chance
    check: bool
    vectors: np.ndarray
    regions: np.ndarray
    neighbours: np.ndarray | None
    k: int
    seed: int
    first: int = 0
    last: int | None = None

    def share(self, rows: slice) -> "LocalMerging":
        count, size = int(self.regions.max()) + 1, len(self.regions)
        first, last = (round(count * row / size) for row in (rows.start, rows.stop))
        return replace(self, first=first, last=last)

    def run(self, vectors: np.ndarray | None = None) -> Leaders:
        parts = [Leaders(np.empty(0, np.intp), np.empty(0, np.intp))]
        for region in range(self.regions.max() + 1)[self.first : self.last]:
            if len(rows := np.flatnonzero(self.regions == region)):
                labels = self._cluster(rows)
                parts.append(Leaders(rows, rows[np.unique(labels, return_index=True)[1]][labels]))
        return Leaders.join(iter(parts))

    def _cluster(self, rows: np.ndarray) -> np.ndarray:
        vectors, own = self.vectors[rows], np.arange(len(rows))
        cosines = speaker_cosines(self.model, vectors)
        if self.neighbours is None:
            rng = np.random.default_rng(self.seed)
            index = find_neighbours(cosines, self.k, PROBES // 2, rng).index
        else:
            places = np.full(len(self.regions), -1)
            places[rows] = own
            index = places[self.neighbours[rows]]
            index = np.where(index < 0, own[:, None], index)
        # A little below the lowest cut, to show what stands out above it.
        floor = float(self.chance.level(0.8 * SPEAKER_SHARE))
        tree = MergeTree.from_links(*link_neighbours(cosines, index, floor))
        return cut_at_speakers(tree, self.chance, self.model, vectors, self.check)
