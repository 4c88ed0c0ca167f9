"""Speakers laid out for search, so that one matrix product scores vectors against them all."""

from dataclasses import dataclass, replace

import numpy as np

from splda.base.linalg import blocks
from splda.inputs.raw_model import RawModel
from splda.plda.identification import search
from splda.plda.scoring import Scorer

# Speakers past this many of a vector's likeliest hold next to none of its probability.
_SHORTLIST = 4
_NEVER = -1e30  # In a matrix product, an infinity would raise the flag of an invalid value.


@dataclass(frozen=True, eq=False)
class Roster:
    """Every ratio here is a natural log-likelihood ratio, on the model's calibrated scale.

    Attributes:
        means, counts: each speaker's raw mean and number of originals, (M, d) and (M,). Nothing
            matches a speaker whose count is 0.
        rows: their products with `queries` are the ratios, (M, 2k + 1) for k speaker axes.
    """

    model: RawModel
    means: np.ndarray
    counts: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, model: RawModel, means: np.ndarray, counts: np.ndarray) -> "Roster":
        rows = np.empty((0, 2 * max(model.plda.rank, 1) + 1), np.float32)
        roster = cls(model, means[:0], counts[:0], rows).with_room(len(means))
        for part in blocks(*means.shape):
            roster.put(part, means[part], counts[part])
        return roster

    def with_room(self, more: int) -> "Roster":
        """A copy for `put` to change, with places for more speakers."""
        means, counts, rows = (
            np.concatenate([each, np.zeros((more, *each.shape[1:]), each.dtype)])
            for each in (self.means, self.counts, self.rows)
        )
        rows[len(self.rows) :, -1] = _NEVER
        return replace(self, means=means, counts=counts, rows=rows)

    def first(self, count: int) -> "Roster":
        return replace(
            self, means=self.means[:count], counts=self.counts[:count], rows=self.rows[:count]
        )

    def put(self, speakers: np.ndarray | slice, means: np.ndarray, counts: np.ndarray) -> None:
        self.means[speakers], self.counts[speakers] = means, counts
        self.rows[speakers] = self.rows_of(means, counts)

    def rows_of(self, means: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Kaldi's ratio is quadratic in the test vector, so a row holds its coefficients."""
        psi, line = self._psi, self.model.line
        sizes = np.where(counts > 0, counts, 1)[:, None]
        variance = 1 + psi / (1 + sizes * psi)
        expected = self._points(means, sizes) * sizes * psi / (1 + sizes * psi)
        constant = (np.log((1 + psi) / variance) - expected**2 / variance).sum(axis=1) / 2
        rows = line.scale * np.c_[expected / variance, (1 / (1 + psi) - 1 / variance) / 2, constant]
        rows[:, -1] = np.where(counts > 0, rows[:, -1] + line.offset, _NEVER)
        return rows.astype(np.float32)

    def queries(self, vectors: np.ndarray) -> np.ndarray:
        points = self._points(vectors, ones := np.ones((len(vectors), 1)))
        return np.concatenate([points, points**2, ones], 1, dtype=np.float32)

    def nearest(
        self, queries: np.ndarray, barred: np.ndarray | None = None, top: int = _SHORTLIST
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each query's likeliest speakers but the `barred` one, and their ratios, (T, top)."""
        rows, k = self.rows, len(self._psi)
        if len(queries) > k:  # Speakers of one count share their squares, which halves the work.
            _, first, group = np.unique(self.counts, return_index=True, return_inverse=True)
            if len(first) < k:
                squares = queries[:, k:-1] @ rows[first, k:-1].T
                queries = np.c_[queries[:, :k], squares, queries[:, -1]]
                rows = np.c_[rows[:, :k], group[:, None] == np.arange(len(first)), rows[:, -1]]
        best, ratios = search(queries, rows, min(top, len(rows)), barred)
        return best, np.where(ratios > _NEVER / 2, ratios, -np.inf)

    def weighed(
        self, queries: np.ndarray, barred: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `nearest`, with each ratio times its speaker's count, and in that order."""
        best, ratios = self.nearest(queries, barred)
        odds = ratios + np.log(np.maximum(self.counts[best], 1e-9))
        order = np.argsort(-odds, axis=1, kind="stable")
        return np.take_along_axis(best, order, 1), np.take_along_axis(odds, order, 1)

    def ratios(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """That the speakers of each pair are one."""
        psi, counts = self._psi, (self.counts[first, None], self.counts[second, None])
        sums = [
            n * self._points(self.means[i], n) for i, n in zip((first, second), counts, strict=True)
        ]

        def evidence(total: np.ndarray, count: np.ndarray) -> np.ndarray:
            return (total**2 * psi / (1 + count * psi) - np.log1p(count * psi)).sum(axis=1) / 2

        joined = evidence(sums[0] + sums[1], counts[0] + counts[1])
        return self.model.line.apply(joined - sum(map(evidence, sums, counts)))

    def without_each(
        self, vectors: np.ndarray, labels: np.ndarray, weights: np.ndarray | float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ratio of each vector with the rest of its speaker, and the count of that rest."""
        weights = np.broadcast_to(weights, len(labels))
        others, ratios = (self.counts[labels] - weights).round(6), np.empty(len(labels))
        for part in blocks(*vectors.shape):
            means, step = self.means[labels[part]], weights[part] / np.maximum(others[part], 1e-6)
            rest = means + (means - vectors[part]) * (step * (others[part] > 0))[:, None]
            rows = self.rows_of(rest, others[part])
            ratios[part] = np.einsum("ij,ij->i", rows, self.queries(vectors[part]))
        return ratios, others

    @property
    def _psi(self) -> np.ndarray:
        return self.model.plda.psi[: self.rows.shape[1] // 2]

    def _points(self, raw: np.ndarray, counts: np.ndarray) -> np.ndarray:
        vectors = self.model.preprocessing.apply(raw)
        return Scorer(self.model.plda).embed(vectors, counts[:, 0])[:, : len(self._psi)]
