"""Similarities that average linkage can follow by keeping one mean for each cluster."""

from dataclasses import dataclass

import numpy as np

from splda.base.linalg import blocks, pair_dots, project_roughly, rescale_rows
from splda.plda.model import Plda
from splda.plda.scale import speaker_axes
from splda.plda.scoring import Scorer


@dataclass(frozen=True, eq=False)
class Similarity:
    """s(i, j) = points[i] · points[j] + offsets[i] + offsets[j], for (N, k) and (N,) in float32.

    The mean of s over the pairs between two clusters is s of their mean points and offsets.
    """

    points: np.ndarray
    offsets: np.ndarray

    @classmethod
    def cosines(cls, points: np.ndarray) -> "Similarity":
        """Takes `points` over, if they are float32."""
        unit = rescale_rows(points.astype(np.float32, copy=False))
        return cls(unit, np.zeros(len(unit), np.float32))

    def __len__(self) -> int:
        return len(self.points)

    def select(self, rows: np.ndarray | slice) -> "Similarity":
        return Similarity(self.points[rows], self.offsets[rows])

    def against(self, other: "Similarity") -> np.ndarray:
        scores = self.points @ other.points.T
        if self.offsets.any() or other.offsets.any():
            scores += self.offsets[:, None]
            scores += other.offsets
        return scores

    def nearest(self, rows: np.ndarray, k: int = 1) -> np.ndarray:
        """The similarities of each of `rows` to its k nearest other items, by a full search."""
        queries, best = self.select(rows), np.full((len(rows), k), -np.inf, np.float32)
        for block in blocks(len(self), len(rows), 1 << 21):
            scores = queries.against(self.select(block))
            inside = np.flatnonzero((block.start <= rows) & (rows < block.stop))
            scores[inside, rows[inside] - block.start] = -np.inf
            best = np.partition(np.hstack([best, scores]), -k, axis=1)[:, -k:]
        return np.sort(best, axis=1)[:, ::-1]

    def of_pairs(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        return pair_dots(self.points, i, self.points, j) + self.offsets[i] + self.offsets[j]


def speaker_cosines(model: Plda, vectors: np.ndarray) -> Similarity:
    """Cosines in the model's speaker space, where all the strong axes have the same variance.

    The log-likelihood ratio lets the strongest axes, such as sex and age, outweigh the rest, and
    clusters then grow into groups of speakers.
    """
    return Similarity.cosines(project_roughly(vectors, model.mean, speaker_axes(model)))


def plda_scores(scorer: Scorer, vectors: np.ndarray) -> Similarity:
    """The model's log-likelihood ratio for a pair of single vectors."""
    psi = scorer.model.psi
    points = scorer.embed(vectors, np.ones(len(vectors)))
    constant = np.log((1 + psi) ** 2 / (1 + 2 * psi)).sum() / 4
    offsets = np.empty(len(points), np.float32)
    for rows in blocks(*points.shape):
        offsets[rows] = constant - points[rows] ** 2 @ (psi**2 / (1 + psi) / (1 + 2 * psi)) / 2
    points *= np.sqrt(psi / (1 + 2 * psi))
    return Similarity(points.astype(np.float32, copy=False), offsets)
