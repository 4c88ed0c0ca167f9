"""q(Y), the posterior of the speaker factors, and the accumulators made from it (3.1, 4.2)."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from splda.base.linalg import symmetric
from splda.plda.statistics import Statistics

LOG_2PI = float(np.log(2 * np.pi))


@dataclass(frozen=True, eq=False)
class LatentFrame:
    """Axes for y in which E[VᵀWV] is diagonal, and so every speaker's precision too.

    Attributes:
        rotation: y = rotation · y′, (n_y, n_y).
        gains: the precision that one vector adds on each axis, (n_y,).
        projection, offset: a vector's evidence on y′ is φ·projection − offset, (d, n_y), (n_y,).
    """

    rotation: np.ndarray
    gains: np.ndarray
    projection: np.ndarray
    offset: np.ndarray

    def evidence(self, statistics: Statistics) -> np.ndarray:
        """E[VᵀW(F_i − N_i·μ)], (M, n_y)."""
        weights = statistics.counts * statistics.scales
        return statistics.sums @ self.projection - np.outer(weights, self.offset)


@dataclass(frozen=True, eq=False)
class Expectations:
    """All that q(Y), q(θ) and the data's likelihood need of (μ, V, W), under either model.

    Attributes:
        loadings: E[Ṽ] = E[V μ], (d, n_y + 1).
        within_precision: E[W], (d, d).
        log_det: E[ln |W|].
        quadratic: E[ṼᵀWṼ], (n_y + 1, n_y + 1).
    """

    loadings: np.ndarray
    within_precision: np.ndarray
    log_det: float
    quadratic: np.ndarray

    @cached_property
    def frame(self) -> LatentFrame:
        gains, rotation = np.linalg.eigh(symmetric(self.quadratic[:-1, :-1]))
        projection = self.within_precision @ self.loadings[:, :-1] @ rotation
        offset = self.quadratic[-1, :-1] @ rotation
        return LatentFrame(rotation, np.maximum(gains, 0), projection, offset)


@dataclass(frozen=True, eq=False)
class SpeakerPosterior:
    """q(y_i) = N(rotation · means[i], rotation · diag(variances[i]) · rotationᵀ).

    `means` and `variances` are (M, n_y), with one row for each row of the statistics.
    """

    rotation: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    @classmethod
    def infer(
        cls, expectations: Expectations, statistics: Statistics, kappa: float = 1.0
    ) -> "SpeakerPosterior":
        frame = expectations.frame
        variances = 1 / (1 + np.outer(statistics.counts, frame.gains))
        return cls(frame.rotation, frame.evidence(statistics) * variances, variances / kappa)


@dataclass(frozen=True, eq=False)
class Accumulators:
    """Sums over speakers, with ỹ = [y; 1]. Those of two sets add.

    Attributes:
        scatter: S, (d, d).
        cross: C = Σ F_i·E[ỹ]ᵀ, (d, n_y + 1).
        by_vector: R = Σ N_i·E[ỹỹᵀ], (n_y + 1, n_y + 1). Its last element is N.
        by_speaker: Σ E[ỹỹᵀ], likewise. It holds P, and its last element is M.
        log_det: Σ ln |Cov[y_i]|.
    """

    scatter: np.ndarray
    cross: np.ndarray
    by_vector: np.ndarray
    by_speaker: np.ndarray
    log_det: float

    @classmethod
    def of(cls, statistics: Statistics, speakers: SpeakerPosterior) -> "Accumulators":
        rotation, multiplicity = speakers.rotation, statistics.scales**2
        factors = np.column_stack([speakers.means @ rotation.T, statistics.scales])

        def second_moment(weights: np.ndarray) -> np.ndarray:
            weighted = factors * np.sqrt(weights)[:, None]
            moment = weighted.T @ weighted
            spread = rotation * np.sqrt((weights * multiplicity) @ speakers.variances)
            moment[:-1, :-1] += spread @ spread.T
            return moment

        return cls(
            scatter=statistics.scatter,
            cross=statistics.sums.T @ factors,
            by_vector=second_moment(statistics.counts),
            by_speaker=second_moment(np.ones(len(factors))),
            log_det=float(multiplicity @ np.log(speakers.variances).sum(axis=1)),
        )

    @classmethod
    def mean(cls, parts: Sequence["Accumulators"]) -> "Accumulators":
        total = sum(parts[1:], parts[0])
        return cls(*(getattr(total, field.name) / len(parts) for field in fields(cls)))

    def __add__(self, other: "Accumulators") -> "Accumulators":
        names = [field.name for field in fields(self)]
        return Accumulators(*(getattr(self, name) + getattr(other, name) for name in names))

    @property
    def num_vectors(self) -> float:
        return float(self.by_vector[-1, -1])

    @property
    def num_speakers(self) -> float:
        return float(self.by_speaker[-1, -1])

    def residual(self, loadings: np.ndarray) -> np.ndarray:
        """K = S − CṼᵀ − ṼCᵀ + ṼRṼᵀ, (d, d)."""
        return symmetric(self.scatter + (loadings @ self.by_vector - 2 * self.cross) @ loadings.T)

    def bound(self, expectations: Expectations) -> float:
        """E[ln P(Φ | Y, θ)] + E[ln P(Y)] − E[ln q(Y)]."""
        dim, rank = len(self.scatter), len(self.by_speaker) - 1
        precision = expectations.within_precision
        misfit = (
            np.vdot(precision, self.scatter)
            - 2 * np.vdot(precision @ expectations.loadings, self.cross)
            + np.vdot(expectations.quadratic, self.by_vector)
        )
        likelihood = self.num_vectors * (expectations.log_det - dim * LOG_2PI) - misfit
        divergence = np.trace(self.by_speaker[:-1, :-1]) - self.num_speakers * rank - self.log_det
        return float(likelihood - divergence) / 2


def log_evidence(gains: np.ndarray, counts: np.ndarray, evidence: np.ndarray) -> np.ndarray:
    """Each speaker's log marginal likelihood, less terms that do not depend on the partition.

    `gains` and `evidence` are as in `LatentFrame`, and `counts` is (M,).
    """
    precision = 1 + counts[:, None] * gains
    return (evidence**2 / precision - np.log(precision)).sum(axis=1) / 2


def merge_gain(gains: np.ndarray, counts: np.ndarray, evidence: np.ndarray) -> np.ndarray:
    """The gain in log marginal likelihood from joining pairs: (2, pairs) and (2, pairs, n_y)."""
    apart = log_evidence(gains, counts[0], evidence[0]) + log_evidence(
        gains, counts[1], evidence[1]
    )
    return log_evidence(gains, counts[0] + counts[1], evidence[0] + evidence[1]) - apart
