"""Give each vector to its likeliest speaker in the whole set, or to none.

The search is among the speakers' means, which are fewer than their vectors and less noisy. The
scores are those of `splda.vb.reassignment`.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from splda.adaptation.provenance import Provenance
from splda.base.linalg import blocks, row_dots
from splda.large.space import Space
from splda.large.sweep import Findings

_PROBES = 16
# A score's term in the squares of the vector depends only on the speaker's count, and smoothly, so
# that this many numbers stand for it.
_SQUARES = 3
# A vector looks no further once its speaker is this many nats likelier than all others a priori.
_SETTLED = 3.0


@dataclass(frozen=True, eq=False)
class Move:
    """Labels are places among these speakers, or −1 for a vector that is alone.

    Attributes:
        counts, means: those of the speakers with several vectors, cell by cell, (M,) and (M, k).
        centres, edges: each cell's direction, and where it begins among the speakers.
        log_alpha: the prior weight of standing alone, where a speaker's is its count.
    """

    space: Space
    counts: np.ndarray
    means: np.ndarray
    centres: np.ndarray
    edges: np.ndarray
    log_alpha: float

    def run(self, prepared: np.ndarray, labels: np.ndarray, provenance: Provenance) -> Findings:
        points, odds = self.space.points(prepared), np.full((3, len(labels)), -np.inf, np.float32)
        choices = np.array([labels, labels, np.full_like(labels, -1)])
        if len(held := np.flatnonzero(labels >= 0)):
            counts = self.counts[labels[held]]
            sums = self.means[labels[held]].astype(np.float32) * counts[:, None].astype(np.float32)
            rows = self._rows_of(counts - 1, sums - points[held])
            odds[0, held] = row_dots(rows, self._queries(points[held]))
        if len(self.counts):
            asking = np.flatnonzero(odds[0] < np.log(self.counts.sum()) + _SETTLED)
            choices[1, asking], odds[1, asking] = self._rivals(points[asking], labels[asking])
        odds[2] = self.log_alpha
        confidence = 1 / np.exp(odds - odds.max(axis=0)).sum(axis=0)
        return Findings(choices[odds.argmax(axis=0), np.arange(len(labels))], confidence)

    def _rivals(self, points: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each point's likeliest other speaker within its nearest cells, and the log odds."""
        probes, directions = min(_PROBES, len(self.centres)), self.space.directions(points)
        visits = np.empty((len(self.centres), len(points)), bool)
        for rows in blocks(len(points), len(self.centres), 1 << 17):
            near = directions[rows] @ self.centres.T
            visits[:, rows] = (near >= np.partition(near, -probes)[:, -probes, None]).T
        queries, speakers = self._queries(points), self._rows
        best, odds = np.full(len(points), -1), np.full(len(points), -np.inf, np.float32)
        for (start, stop), is_visitor in zip(pairwise(self.edges.tolist()), visits, strict=True):
            visitors = np.flatnonzero(is_visitor)
            for rows in blocks(len(visitors) * (stop > start), stop - start, 1 << 17):
                scores = queries.take(guests := visitors[rows], axis=0) @ speakers[start:stop].T
                own = labels[guests] - start
                at_home = np.flatnonzero((own >= 0) & (own < stop - start))
                scores[at_home, own[at_home]] = -np.inf
                top = scores[np.arange(len(guests)), places := scores.argmax(axis=1)]
                better = np.flatnonzero(top > odds[guests])
                best[guests[better]], odds[guests[better]] = start + places[better], top[better]
        return best, odds

    def _queries(self, points: np.ndarray) -> np.ndarray:
        return np.c_[points, points**2 @ self._basis.T, np.ones(len(points), np.float32)]

    def _rows_of(self, counts: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """For each speaker, the row whose product with a query is its log odds."""
        distinct, group = np.unique(counts, return_inverse=True)
        pulls, psi = self.space.pulls(distinct), self.space.psi
        centres = sums * pulls[group]
        slopes = centres / (1 + pulls)[group]
        squares = ((1 / (1 + psi) - 1 / (1 + pulls)) @ self._basis.T / 2).astype(np.float32)
        log_dets = np.log((1 + psi) / (1 + pulls)).sum(axis=1)
        constants = ((log_dets[group] - row_dots(slopes, centres)) / 2).astype(np.float32)
        rows = np.c_[slopes, squares[group], constants]
        rows *= self.space.sharpness
        rows[:, -1] += np.log(counts)
        return rows

    @cached_property
    def _rows(self) -> np.ndarray:
        rows = np.empty((len(self.counts), sum(self._basis.shape) + 1), np.float32)
        for part in blocks(*rows.shape):
            counts = self.counts[part]
            sums = self.means[part].astype(np.float32) * counts[:, None].astype(np.float32)
            rows[part] = self._rows_of(counts, sums)
        return rows

    @cached_property
    def _basis(self) -> np.ndarray:
        squares = 1 / (1 + self.space.psi) - 1 / (1 + self.space.pulls(2 ** np.arange(10)))
        return np.linalg.svd(squares, full_matrices=False)[2][:_SQUARES].astype(np.float32)
