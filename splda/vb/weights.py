"""q(π), the Dirichlet posterior of the speakers' weights (paper, section 3.1)."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from splda.vb.hyperparameters import best_concentration


@dataclass(frozen=True, eq=False)
class Weights:
    """`concentrations` is τ, (M,), and `prior` is τ₀."""

    concentrations: np.ndarray
    prior: float

    @classmethod
    def infer(cls, counts: np.ndarray, prior: float, kappa: float = 1.0) -> "Weights":
        return cls(kappa * (counts + prior) + (1 - kappa), prior)

    @property
    def expected_log(self) -> np.ndarray:
        return scipy.special.digamma(self.concentrations) - scipy.special.digamma(
            self.concentrations.sum()
        )

    def with_best_prior(self) -> "Weights":
        return replace(self, prior=best_concentration(self.expected_log, self.prior))

    def bound(self, counts: np.ndarray) -> float:
        """E[ln P(θ | π)] + E[ln P(π)] − E[ln q(π)]."""
        prior = np.full(len(counts), self.prior)
        normalisers = _log_normaliser(prior) - _log_normaliser(self.concentrations)
        # At κ = 1 nothing is left over, and the default is spared the import of scipy.special.
        left = counts + prior - self.concentrations
        return float(normalisers + (left @ self.expected_log if left.any() else 0))

    def merge_gain(self, first: np.ndarray, second: np.ndarray, total: float) -> np.ndarray:
        """The gain in ln P(θ) + ln M! from joining speakers with these counts out of `total`."""
        tau, count, gammaln = self.prior, len(self.concentrations), scipy.special.gammaln
        sizes = gammaln(first + second + tau) - gammaln(first + tau) - gammaln(second + tau)
        before, after = (gammaln(m * tau) - gammaln(total + m * tau) for m in (count, count - 1))
        return sizes + gammaln(tau) + after - before - np.log(count)


def _log_normaliser(concentrations: np.ndarray) -> float:
    return math.lgamma(concentrations.sum()) - math.fsum(map(math.lgamma, concentrations.tolist()))
