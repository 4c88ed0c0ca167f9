"""Give each vector to the speaker that predicts it best from the other vectors, or to a new one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from splda.base.linalg import blocks, pair_dots, project_roughly, row_dots
from splda.base.work import on_all_cores
from splda.clustering.chance import Yardstick
from splda.plda.model import Plda

NEW = -1

# A poor recording has more noise and, once its length is normalised, less of its speaker. Under a
# plain Gaussian it would be a speaker of its own. So the noise is a Student's t with these degrees
# of freedom, and the speaker's part has a gain with this variance about 1.
_DEGREES, _GAIN_VARIANCE = 100, 0.15
# The model's errors are correlated across dimensions, so its odds are too high. Confidences come
# from this power of them.
_TEMPERING = 0.2


@dataclass(frozen=True, eq=False)
class Choices:
    """For each vector: its best speaker or NEW, the best besides its present one, and P(best)."""

    best: np.ndarray
    other: np.ndarray
    confidence: np.ndarray

    @classmethod
    def join(cls, parts: Iterator["Choices"]) -> "Choices":
        columns = zip(*((part.best, part.other, part.confidence) for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))


@dataclass(frozen=True, eq=False)
class Reassignment:
    """The work for some vectors.

    Attributes:
        sizes, sums: N_i, and F_i on the model's axes about its mean, (M,) and (M, d).
        log_odds: the prior odds of joining n other vectors against being new, by n.
        loyalty: further log odds for the speaker that a vector has now.
        candidates: for each vector, its present speaker and then those of its neighbours, (N, k).
        yardstick: a model from another domain can take strangers for one speaker, with high odds.
            So a vector joins no speaker whose cosine with it chance would explain.
    """

    model: Plda
    sizes: np.ndarray
    sums: np.ndarray
    log_odds: np.ndarray
    loyalty: float
    candidates: np.ndarray
    yardstick: Yardstick | None = None

    def share(self, rows: slice) -> "Reassignment":
        return replace(self, candidates=self.candidates[rows])

    def run(self, vectors: np.ndarray) -> Choices:
        # Speakers with the same number of other vectors share their variances.
        counts = np.unique(np.hstack([0, self.sizes, self.sizes - 1]))
        psi, group = self.model.psi, np.searchsorted(counts, self.sizes)
        pulls = (psi / (1 + counts[:, None] * psi)).astype(np.float32)
        precisions = 1 / (1 + pulls)
        log_dets = np.log(precisions).sum(axis=1)
        slopes, energies = np.empty_like(self.sums), np.empty(len(self.sums), np.float32)
        for rows in blocks(*slopes.shape):
            means = self.sums[rows] * pulls[group[rows]]
            slopes[rows] = means * precisions[group[rows]]
            energies[rows] = row_dots(slopes[rows], means)
        from_axes = np.linalg.inv(self.model.transform).T

        def choose(rows: slice) -> Choices:
            points = project_roughly(vectors[rows], self.model.mean, self.model.transform)
            own, others = self.candidates[rows, 0], np.sort(self.candidates[rows, 1:], axis=1)
            squares = points**2 @ precisions.T
            new = _log_density(squares[:, 0], 0, 0, log_dets[0], len(psi))
            scores = np.full((len(own), 2 + others.shape[1]), -np.inf, np.float32)
            scores[:, 1] = 0

            def log_odds(
                row: np.ndarray, at: np.ndarray, dot: np.ndarray, energy: np.ndarray
            ) -> np.ndarray:
                density = _log_density(squares[row, at], dot, energy, log_dets[at], len(psi))
                return density - new[row] + self.log_odds[counts[at]]

            row = np.flatnonzero(self.sizes[own] > 1)
            at = group[own[row]] - 1
            means = (self.sums[own[row]] - points[row]) * pulls[at]
            slope = means * precisions[at]
            scores[row, 0] = log_odds(row, at, row_dots(slope, points[row]), row_dots(slope, means))
            scores[np.arange(len(own)), (self.sizes[own] == 1).astype(int)] += self.loyalty

            row, place = np.nonzero((np.diff(others, prepend=-1) > 0) & (others != own[:, None]))
            speaker = others[row, place]
            dots = pair_dots(points, row, slopes, speaker)
            scores[row, 2 + place] = log_odds(row, group[speaker], dots, energies[speaker])
            speakers = np.column_stack([own, np.full(len(own), NEW), others])
            barred = np.zeros(scores.shape, bool)
            if self.yardstick:
                row, place = np.nonzero(scores > scores[:, :2].max(axis=1, keepdims=True))
                speaker = speakers[row, place]
                means = self.sums[speaker] / self.sizes[speaker, None] @ from_axes + self.model.mean
                barred[row, place] = ~self.yardstick.allows(vectors[rows][row], means)
            return _choices(scores, speakers, barred)

        return Choices.join(on_all_cores(choose, list(blocks(len(vectors), len(psi), 1 << 20))))


def _log_density(
    square: np.ndarray,
    dot: np.ndarray | float,
    energy: np.ndarray | float,
    log_det: np.ndarray,
    dim: int,
) -> np.ndarray:
    """ln p(u) + const, for a mean m and a precision P, from uᵀPu, uᵀPm, mᵀPm and ln |P|."""
    widening = 1 + _GAIN_VARIANCE * energy
    distance = square - 2 * dot + energy - _GAIN_VARIANCE * (dot - energy) ** 2 / widening
    misfit = (_DEGREES + dim) * np.log1p(np.maximum(distance, 0) / _DEGREES)
    return (log_det - np.log(widening) - misfit) / 2


def _choices(scores: np.ndarray, speakers: np.ndarray, barred: np.ndarray) -> Choices:
    """The first two columns are a vector's present speaker and NEW."""
    rows, best = np.arange(len(scores)), np.where(barred, -np.inf, scores).argmax(axis=1)
    odds = np.exp(_TEMPERING * (scores - scores[rows, best, None]))
    other = speakers[rows, 2 + scores[:, 2:].argmax(axis=1)]
    return Choices(speakers[rows, best], other, 1 / odds.sum(axis=1))
