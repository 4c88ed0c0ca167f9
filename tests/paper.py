"""The paper's equations, with loops and full matrices. Nothing here calls the code under test."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import digamma, softmax

inv = np.linalg.inv


@dataclass(frozen=True)
class Parameters:
    """E[Ṽ], each row's covariance (zero for a point estimate), and E[W]."""

    loadings: np.ndarray
    row_covariances: list
    precision: np.ndarray

    @property
    def quadratic(self):
        """E[ṼᵀWṼ]."""
        spread = sum(self.precision[r, r] * cov for r, cov in enumerate(self.row_covariances))
        return self.loadings.T @ self.precision @ self.loadings + spread


def speaker_statistics(vectors, responsibilities):
    """N_i and F_i of each speaker (2.2)."""
    return [
        (column.sum(), sum(r * phi for r, phi in zip(column, vectors, strict=True)))
        for column in responsibilities.T
    ]


def speaker_posteriors(parameters, statistics, kappa=1.0):
    """The mean and covariance of each q(y_i) (3.1, 3.1.1, 4.2)."""
    quadratic, loadings = parameters.quadratic, parameters.loadings[:, :-1]
    posteriors = []
    for count, total in statistics:
        precision = np.eye(loadings.shape[1]) + count * quadratic[:-1, :-1]
        evidence = loadings.T @ parameters.precision @ total - count * quadratic[:-1, -1]
        posteriors.append((inv(precision) @ evidence, inv(precision) / kappa))
    return posteriors


def augmented_moments(mean, covariance):
    """E[ỹ] and E[ỹỹᵀ]."""
    first = np.append(mean, 1)
    return first, np.outer(first, first) + np.pad(covariance, (0, 1))


def responsibilities(parameters, vectors, posteriors, tau, kappa=1.0):
    """r_ji (3.1, 3.1.1, 4.2), without ½E[ln |W|] − (d/2) ln 2π, which every ln ρ_ji shares."""
    precision, quadratic = parameters.precision, parameters.quadratic
    log_rho = np.empty((len(vectors), len(posteriors)))
    for j, phi in enumerate(vectors):
        for i, posterior in enumerate(posteriors):
            first, second = augmented_moments(*posterior)
            misfit = (
                phi @ precision @ phi
                - 2 * phi @ precision @ parameters.loadings @ first
                + np.trace(quadratic @ second)
            )
            log_rho[j, i] = -misfit / 2 + digamma(tau[i]) - digamma(tau.sum())
    return softmax(kappa * log_rho, axis=1)


@dataclass(frozen=True)
class Sums:
    """N′, S′, C′, R′, M + η·M_d and Σ E[ỹỹᵀ] (3.2 to 3.4)."""

    vectors: float
    scatter: np.ndarray
    cross: np.ndarray
    by_vector: np.ndarray
    speakers: float
    by_speaker: np.ndarray


def primed_sums(parameters, sets, kappa=1.0):
    """`sets` holds the weight, the vectors and the responsibilities of each set."""
    number = scatter = cross = by_vector = speakers = by_speaker = 0
    for weight, vectors, shares in sets:
        for phi in vectors:
            number += weight
            scatter = scatter + weight * np.outer(phi, phi)
        statistics = speaker_statistics(vectors, shares)
        posteriors = speaker_posteriors(parameters, statistics, kappa)
        for (count, total), posterior in zip(statistics, posteriors, strict=True):
            first, second = augmented_moments(*posterior)
            cross = cross + weight * np.outer(total, first)
            by_vector = by_vector + weight * count * second
            speakers += weight
            by_speaker = by_speaker + weight * second
    return Sums(number, scatter, cross, by_vector, speakers, by_speaker)


def residual(sums, loadings, row_covariances=None):
    """K (3.3), with diag(ρ) where the rows are uncertain (4.2)."""
    product = sums.cross @ loadings.T
    matrix = sums.scatter - product - product.T + loadings @ sums.by_vector @ loadings.T
    for r, covariance in enumerate(row_covariances or []):
        matrix[r, r] += np.sum(sums.by_vector * covariance)
    return matrix


def row_posterior(r, loadings, sums, precision, alpha, mu0, beta, kappa=1.0):
    """The mean and covariance of row r of Ṽ, given the means of the other rows (4.2, 4.2.1)."""
    row_precision = np.diag(np.append(alpha, beta[r])) + precision[r, r] * sums.by_vector
    pull = precision[r, r] * sums.cross[r] + beta[r] * np.append(np.zeros(len(alpha)), mu0[r])
    for s in range(len(loadings)):
        if s != r:
            pull = pull + precision[r, s] * (sums.cross[s] - sums.by_vector @ loadings[s])
    return inv(row_precision) @ pull, inv(row_precision) / kappa


def log_marginal(model, vectors):
    """ln P(vectors | one speaker), from the joint Gaussian of all their elements."""
    count = len(vectors)
    shared = np.kron(np.ones((count, count)), model.between)
    covariance = shared + np.kron(np.eye(count), model.within)
    return stats.multivariate_normal(np.tile(model.mean, count), covariance).logpdf(vectors.ravel())
