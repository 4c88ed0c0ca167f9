"""Point estimates of μ, V and W (paper, sections 3.3 and 3.4)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from splda.base.linalg import log_det, symmetric
from splda.plda.model import Plda
from splda.vb.parameters import Regulariser, aligned_loadings, with_offset
from splda.vb.speakers import Accumulators, Expectations

_WELL_POSED = 1e-7


@dataclass(frozen=True, eq=False)
class PointEstimate:
    """`loadings` is Ṽ = [V μ], (d, n_y + 1), and `within` is W⁻¹, (d, d)."""

    kind: ClassVar[str] = "point"

    loadings: np.ndarray
    within: np.ndarray

    @classmethod
    def from_plda(cls, model: Plda) -> "PointEstimate":
        return cls(np.column_stack([model.loadings, model.mean]), model.within)

    def to_plda(self) -> Plda:
        speaker_space, mean = self.loadings[:, :-1], self.loadings[:, -1]
        frame = self.expectations.frame
        if len(frame.gains) == len(mean) and frame.gains[0] > _WELL_POSED * frame.gains[-1]:
            transform = (frame.projection / np.sqrt(frame.gains)).T  # The axes of q(Y) serve.
            return Plda.from_axes(mean, frame.gains[::-1], transform[::-1])
        return Plda.from_covariances(mean, speaker_space @ speaker_space.T, self.within)

    @cached_property
    def expectations(self) -> Expectations:
        precision = symmetric(np.linalg.inv(self.within))
        quadratic = self.loadings.T @ precision @ self.loadings
        return Expectations(self.loadings, precision, -log_det(self.within), quadratic)

    def updated(
        self, totals: Accumulators, regularise: Regulariser, kappa: float = 1.0
    ) -> "PointEstimate":
        """Ṽ = C′R′⁻¹ and W⁻¹ = K / N′. A point has no spread for κ to widen."""
        loadings = np.linalg.solve(totals.by_vector, totals.cross.T).T
        return PointEstimate(loadings, regularise(totals.residual(loadings) / totals.num_vectors))

    def standardised(self, totals: Accumulators) -> "PointEstimate":
        """Minimum divergence: μ′ = μ + V·μ_y and V′ = VL, where LLᵀ = Σ_y."""
        moment = totals.by_speaker / totals.num_speakers
        mean = moment[:-1, -1]
        change = np.eye(len(moment))
        change[:-1, :-1] = np.linalg.cholesky(moment[:-1, :-1] - np.outer(mean, mean))
        change[:-1, -1] = mean
        return replace(self, loadings=self.loadings @ change)

    def centred_on(self, model: Plda) -> "PointEstimate":
        return PointEstimate(aligned_loadings(model, self.loadings), model.within)

    def with_best_priors(self, free: tuple[str, ...], isotropic_beta: bool) -> "PointEstimate":
        return self

    def moved(self, offset: np.ndarray) -> "PointEstimate":
        return replace(self, loadings=with_offset(self.loadings, offset))

    def bound(self) -> float:
        return 0.0
