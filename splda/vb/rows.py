"""q(Ṽ), a Gaussian for each row of Ṽ = [V μ] (paper, section 4.2)."""

from dataclasses import dataclass, replace

import numpy as np

from splda.base.linalg import diagonalise, log_det
from splda.vb.speakers import LOG_2PI, Accumulators


@dataclass(frozen=True, eq=False)
class RowPosterior:
    """Row r is N(means[r], Σ_r), with Σ_r = [basis·diag(variances[r])·basisᵀ, 0; 0, 0] + g_r·g_rᵀ.

    The first term is the covariance of the row of V when μ_r is known, and g_r = coupling[r] is how
    the row moves with μ_r. So all rows share one basis, whatever their β_r.

    Attributes:
        means, coupling: (d, n_y + 1).
        basis: (n_y, n_y).
        variances: (d, n_y).
    """

    means: np.ndarray
    basis: np.ndarray
    variances: np.ndarray
    coupling: np.ndarray

    @classmethod
    def certain(cls, means: np.ndarray) -> "RowPosterior":
        dim, rank = len(means), means.shape[1] - 1
        return cls(means, np.eye(rank), np.zeros((dim, rank)), np.zeros_like(means))

    @classmethod
    def infer(
        cls,
        totals: Accumulators,
        precision: np.ndarray,
        alpha: np.ndarray,
        mu0: np.ndarray,
        beta: np.ndarray,
        kappa: float,
    ) -> "RowPosterior":
        """Solve for all rows at once, given E[W] and E[α].

        The paper's row-by-row updates have the fixed point W·Ṽ·R′ + [V·diag(α), β∘μ] = W·C′ +
        [0, β∘μ₀], which they take over a thousand sweeps to reach. On the eigenvectors of W and of
        (R′, diag(α)), V follows from μ element by element, which leaves d equations for μ.
        """
        strengths, transform = diagonalise(totals.by_vector[:-1, :-1], np.diag(alpha))
        basis, count = transform.T, totals.num_vectors
        factor_sum = transform @ totals.by_vector[:-1, -1]

        spectrum, axes = np.linalg.eigh(precision)
        response = spectrum[:, None] / (1 + np.outer(spectrum, strengths))
        cross, vector_sum = axes.T @ totals.cross[:, :-1] @ basis, axes.T @ totals.cross[:, -1]
        mean = np.linalg.solve(
            np.diag(spectrum * (count - response @ factor_sum**2)) + (axes.T * beta) @ axes,
            spectrum * (vector_sum - (response * cross) @ factor_sum) + axes.T @ (beta * mu0),
        )
        speaker_space = (response * (cross - np.outer(mean, factor_sum))) @ transform

        diagonal = np.diag(precision)
        variances = 1 / (1 + np.outer(diagonal, strengths))
        pull = diagonal[:, None] * variances * factor_sum
        mean_precision = beta + diagonal * (count - pull @ factor_sum)
        coupling = np.column_stack([-pull @ transform, np.ones(len(mean))])
        return cls(
            axes @ np.column_stack([speaker_space, mean]),
            basis,
            variances / kappa,
            coupling / np.sqrt(kappa * mean_precision)[:, None],
        )

    def summed_covariance(self, weights: np.ndarray) -> np.ndarray:
        """Σ_r weights[r] · Σ_r, (n_y + 1, n_y + 1)."""
        total = (self.coupling.T * weights) @ self.coupling
        total[:-1, :-1] += (self.basis * (weights @ self.variances)) @ self.basis.T
        return total

    def traces(self, matrix: np.ndarray) -> np.ndarray:
        """tr(matrix · Σ_r) for each row: the paper's ρ when `matrix` is R′, (d,)."""
        on_basis = (self.basis * (matrix[:-1, :-1] @ self.basis)).sum(axis=0)
        return self.variances @ on_basis + (self.coupling @ matrix * self.coupling).sum(axis=1)

    @property
    def element_variances(self) -> np.ndarray:
        """The variance of each element of V, (d, n_y)."""
        return self.variances @ (self.basis**2).T + self.coupling[:, :-1] ** 2

    @property
    def gram(self) -> np.ndarray:
        """E[VᵀV], (n_y, n_y)."""
        spread = self.summed_covariance(np.ones(len(self.means)))
        return (self.means.T @ self.means + spread)[:-1, :-1]

    def mean_error(self, mu0: np.ndarray) -> np.ndarray:
        """E[(μ_r − μ₀_r)²], (d,)."""
        return (self.means[:, -1] - mu0) ** 2 + self.coupling[:, -1] ** 2

    def transformed(self, change: np.ndarray) -> "RowPosterior":
        """The posterior of [V·change, μ]."""
        whole = np.eye(len(change) + 1)
        whole[:-1, :-1] = change
        moved = {"means": self.means @ whole, "coupling": self.coupling @ whole}
        return replace(self, basis=change.T @ self.basis, **moved)

    def shifted(self, origin: np.ndarray) -> "RowPosterior":
        """The same spread about E[V] and E[μ] + E[V]·origin."""
        means = self.means.copy()
        means[:, -1] += means[:, :-1] @ origin
        return replace(self, means=means)

    def entropy(self) -> float:
        log_dets = (
            2 * len(self.means) * log_det(self.basis)
            + np.log(self.variances).sum()
            + 2 * np.log(self.coupling[:, -1]).sum()
        )
        return float(self.means.size * (LOG_2PI + 1) + log_dets) / 2
