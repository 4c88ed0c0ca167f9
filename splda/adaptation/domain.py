"""How well the source model describes the new domain, as the vectors' covariance shows it."""

import numpy as np

from splda.base.linalg import VARIANCE_FLOOR, floor_variances, mean_variance, shrink
from splda.plda.model import Plda, total_covariance

_SHRINKAGES = np.linspace(0, 0.5, 26)
# Up to this shift the domain has not moved.
SAME_DOMAIN = 0.2
# Where the covariance cannot show how far to trust a model, it is trusted half way.
BLIND_SHRINKAGE = 0.5
# Keeps the covariance of fewer vectors than dimensions from being singular.
_STEADY = 0.05


def domain_shift(model: Plda, covariance: np.ndarray, count: int) -> float:
    """The mean of (λ − 1)² over the eigenvalues of the new covariance, relative to the model's.

    Sampling alone adds d/N to it, which is taken off.
    """
    whitening = model.transform / np.sqrt(1 + model.psi)[:, None]
    misfit = whitening @ covariance @ whitening.T - np.eye(model.dim)
    return max(float(np.sum(misfit**2)) / model.dim - model.dim / count, 0.0)


def likeliest_shrinkage(model: Plda, covariance: np.ndarray) -> float:
    """How far toward isotropic the model's total covariance must go to fit the new vectors best.

    It is 0 for a model of the same domain, and high where the model's axes are accidents of a few
    speakers. Shrinking keeps the eigenvectors, so the likelihood needs only the variances on them.
    """
    expected, axes = np.linalg.eigh(total_covariance(model))
    seen = (axes * (covariance @ axes)).sum(axis=0).clip(VARIANCE_FLOOR * expected.mean())
    shrunk = expected + np.outer(_SHRINKAGES, expected.mean() - expected)
    # At its best overall scale, −2 ln p for each dimension is this and a constant.
    misfit = np.log(shrunk).mean(axis=1) + np.log((seen / shrunk).mean(axis=1))
    return float(_SHRINKAGES[misfit.argmin()])


def with_shrinkage(model: Plda, share: float) -> Plda:
    """Shrink W⁻¹ alone."""
    return Plda.from_covariances(model.mean, model.between, shrink(model.within, share))


def toward_cosine(model: Plda, share: float) -> Plda:
    """Shrink both covariances. At a share of 1, the scores rise with the cosine."""
    between, within = (shrink(part, share) for part in (model.between, model.within))
    return Plda.from_covariances(model.mean, between, within) if share else model


def lifted(model: Plda, transform: np.ndarray, covariance: np.ndarray) -> Plda:
    """The model of centred vectors before a `transform`, (D, d), from the model of those after it.

    What it drops is the part that the kept values do not predict, under the vectors' `covariance`.
    That is taken for channel.
    """
    covariance = shrink(covariance + VARIANCE_FLOOR * np.eye(len(covariance)), _STEADY)
    scaled = scaled_to(model.dim, transform, covariance)
    back = covariance @ scaled.T @ np.linalg.pinv(scaled @ covariance @ scaled.T, hermitian=True)
    kept = back @ scaled @ covariance
    between, within = (back @ part @ back.T for part in (model.between, model.within))
    # Length normalisation has hidden the model's scale, so it takes that of the vectors.
    factor = np.trace(kept) / np.trace(between + within)
    within = factor * within + covariance - kept
    within = floor_variances(within, VARIANCE_FLOOR * mean_variance(within))
    return Plda.from_covariances(np.sqrt(factor) * back @ model.mean, factor * between, within)


def projected(model: Plda, transform: np.ndarray, covariance: np.ndarray) -> Plda:
    """The model of vectors after the transform and length normalisation."""
    scaled = scaled_to(len(transform), transform, covariance)
    between, within = (scaled @ part @ scaled.T for part in (model.between, model.within))
    within = floor_variances(within, VARIANCE_FLOOR * mean_variance(within))
    return Plda.from_covariances(scaled @ model.mean, between, within)


def scaled_to(square: float, transform: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The transform that gives the vectors this mean square, as length normalisation does."""
    matrix = transform.astype(np.float64)
    return matrix * np.sqrt(square / max(np.vdot(matrix @ covariance, matrix), VARIANCE_FLOOR**2))
