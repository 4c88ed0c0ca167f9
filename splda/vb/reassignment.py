"""Give each vector to the speaker that predicts it best from the other vectors.

On the model's axes, a speaker whose n vectors sum to F predicts another as N(m, 1 + g), where
g = ψ / (1 + nψ) and m = g·F. Its prior odds are n, as under the paper's Dirichlet.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from splda.base.linalg import blocks, pair_dots, project_roughly, row_dots
from splda.base.work import on_all_cores
from splda.plda.model import Plda
from splda.plda.statistics import sum_by_label


@dataclass(frozen=True, eq=False)
class Moves:
    labels: np.ndarray

    @classmethod
    def join(cls, parts: Iterator["Moves"]) -> "Moves":
        return cls(np.concatenate([part.labels for part in parts]))


@dataclass(frozen=True, eq=False)
class Reassignment:
    """The work for some vectors. Singletons neither move nor are joined.

    Attributes:
        sizes, sums: n and F for each speaker, (M,) and (M, d).
        candidates: for each vector, its present speaker and then those of its neighbours, (N, k).
        loyalty: further log odds for the present speaker, (N,).
    """

    model: Plda
    sizes: np.ndarray
    sums: np.ndarray
    candidates: np.ndarray
    loyalty: np.ndarray

    @classmethod
    def of(
        cls,
        model: Plda,
        vectors: np.ndarray,
        labels: np.ndarray,
        neighbours: np.ndarray,
        loyalty: np.ndarray,
    ) -> "Reassignment":
        sizes, sums = np.bincount(labels), sum_by_label(vectors, labels, dtype=np.float32)
        for rows in blocks(*sums.shape):
            sums[rows] = (sums[rows] - np.outer(sizes[rows], model.mean)) @ model.transform.T
        labels = labels.astype(np.int32)
        return cls(model, sizes, sums, np.column_stack([labels, labels[neighbours]]), loyalty)

    def share(self, rows: slice) -> "Reassignment":
        return replace(self, candidates=self.candidates[rows], loyalty=self.loyalty[rows])

    def run(self, vectors: np.ndarray) -> Moves:
        # Speakers with the same number of other vectors share their variances.
        counts = np.unique(np.hstack([0, self.sizes, self.sizes - 1]))
        psi, group = self.model.psi, np.searchsorted(counts, self.sizes)
        pulls = (psi / (1 + counts[:, None] * psi)).astype(np.float32)
        precisions = 1 / (1 + pulls)
        constants = np.log(precisions).sum(axis=1) / 2 + np.log(np.maximum(counts, 1))
        slopes, energies = np.empty_like(self.sums), np.empty(len(self.sums), np.float32)
        for rows in blocks(*slopes.shape):
            means = self.sums[rows] * pulls[group[rows]]
            slopes[rows] = means * precisions[group[rows]]
            energies[rows] = row_dots(slopes[rows], means) / 2

        def choose(rows: slice) -> Moves:
            points = project_roughly(vectors[rows], self.model.mean, self.model.transform)
            own, others = self.candidates[rows, 0], np.sort(self.candidates[rows, 1:], axis=1)
            by_count, at = constants - points**2 @ precisions.T / 2, group[own] - 1
            means, every = (self.sums[own] - points) * pulls[at], np.arange(len(own))
            staying = row_dots(means * precisions[at], points - means / 2) + by_count[every, at]

            is_new = (np.diff(others, prepend=-1) > 0) & (others != own[:, None])
            row, place = np.nonzero(
                is_new & (np.minimum(self.sizes[others].T, self.sizes[own]).T > 1)
            )
            speaker, moving = others[row, place], np.full(others.shape, -np.inf)
            moving[row, place] = pair_dots(points, row, slopes, speaker) - energies[speaker]
            moving[row, place] += by_count[row, group[speaker]]
            moves = moving.max(axis=1) > staying + self.loyalty[rows]
            return Moves(np.where(moves, others[every, moving.argmax(axis=1)], own))

        return Moves.join(on_all_cores(choose, list(blocks(len(vectors), len(psi), 1 << 20))))
