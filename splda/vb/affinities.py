"""ln ρ, how well a speaker suits a vector, less terms that are the same for every speaker.

Both kinds score a block of `vectors` against ascending `speakers`, and return (vectors, speakers).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from splda.base.linalg import blocks, row_dots
from splda.plda.statistics import Statistics
from splda.vb.speakers import Expectations, LatentFrame, SpeakerPosterior, log_evidence
from splda.vb.weights import Weights


@dataclass(frozen=True, eq=False)
class MeanFieldAffinity:
    """The paper's ln ρ_ji = φ_j · slopes[i] + intercepts[i], with slopes (M, d)."""

    slopes: np.ndarray
    intercepts: np.ndarray

    @classmethod
    def of(
        cls, expectations: Expectations, speakers: SpeakerPosterior, weights: Weights
    ) -> "MeanFieldAffinity":
        rotation, quadratic = speakers.rotation, expectations.quadratic
        factors = np.column_stack([speakers.means @ rotation.T, np.ones(len(speakers.means))])
        gains = (rotation * (quadratic[:-1, :-1] @ rotation)).sum(axis=0)
        energy = row_dots(factors @ quadratic, factors) + speakers.variances @ gains
        slopes = factors @ (expectations.within_precision @ expectations.loadings).T
        return cls(slopes, weights.expected_log - energy / 2)

    def scores(
        self, vectors: np.ndarray, speakers: np.ndarray, previous: "scipy.sparse.csr_array"
    ) -> np.ndarray:
        return _linear(vectors.astype(np.float64), self.slopes, self.intercepts, speakers)


@dataclass(frozen=True, eq=False)
class HeldOutAffinity:
    """The log probability of a vector under each speaker, given only the other vectors.

    In the paper's update a vector's own weight in q(y) holds it where it is, so that in many
    dimensions nothing ever moves. This one is collapsed VB, and does not promise a higher bound.

    Attributes:
        evidence: E[VᵀW(F_i − N_i·μ)] on the frame's axes, (M, n_y).
        counts: N_i, (M,).
    """

    frame: LatentFrame
    evidence: np.ndarray
    counts: np.ndarray
    weights: Weights

    @classmethod
    def of(
        cls, expectations: Expectations, statistics: Statistics, weights: Weights
    ) -> "HeldOutAffinity":
        frame = expectations.frame
        return cls(frame, frame.evidence(statistics), statistics.counts, weights)

    def scores(
        self, vectors: np.ndarray, speakers: np.ndarray, previous: "scipy.sparse.csr_array"
    ) -> np.ndarray:
        own = vectors.astype(np.float64) @ self.frame.projection - self.frame.offset
        slopes, intercepts = self._quadratic
        scores = _linear(np.hstack([own, own**2]), slopes, intercepts, speakers)

        # That is right for every speaker in which the vector has no share. Redo the others.
        rows = np.repeat(np.arange(len(own)), np.diff(previous.indptr))
        places = np.searchsorted(speakers, previous.indices).clip(max=len(speakers) - 1)
        listed = np.flatnonzero(speakers[places] == previous.indices)
        for block in blocks(len(listed), own.shape[1], elements=1 << 15):
            entries = listed[block]
            scores[rows[entries], places[entries]] = self._without(
                own[rows[entries]], previous.indices[entries], previous.data[entries]
            )
        return scores

    @cached_property
    def _quadratic(self) -> tuple[np.ndarray, np.ndarray]:
        """The score as a function of a vector's evidence and its square."""
        gains = self.frame.gains
        variances = 1 / (1 + np.outer(self.counts + 1, gains))
        intercepts = (
            log_evidence(gains, self.counts + 1, self.evidence)
            - log_evidence(gains, self.counts, self.evidence)
            + np.log(self.weights.concentrations)
        )
        return np.hstack([self.evidence * variances, variances / 2]), intercepts

    def _without(self, own: np.ndarray, speakers: np.ndarray, shares: np.ndarray) -> np.ndarray:
        gains = self.frame.gains
        counts = np.maximum(self.counts[speakers] - shares, 0)
        others = self.evidence[speakers] - shares[:, None] * own
        weight = np.maximum(self.weights.concentrations[speakers] - shares, self.weights.prior)
        joined = log_evidence(gains, counts + 1, others + own)
        return joined - log_evidence(gains, counts, others) + np.log(weight)


def _linear(
    features: np.ndarray, slopes: np.ndarray, intercepts: np.ndarray, speakers: np.ndarray
) -> np.ndarray:
    if len(speakers) < len(slopes):
        slopes, intercepts = slopes[speakers], intercepts[speakers]
    scores = features @ slopes.T
    scores += intercepts
    return scores
