"""The PLDA model, in the form that Kaldi stores (paper, section 2.1)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splda.base.errors import SpldaError
from splda.base.linalg import diagonalise, symmetric

# A psi this small beside the largest is rounding error on a zero.
_ZERO_PSI = 1e-12


@dataclass(frozen=True, eq=False)
class Plda:
    """A vector of speaker i is φ = μ + V·y_i + ε, with y_i ~ N(0, I) and ε ~ N(0, W⁻¹).

    It is held as u = transform · (φ − mean), where the within-speaker covariance is I and the
    between-speaker covariance is diag(psi). `psi` descends, and a V of low rank is a tail of zeros.

    Attributes:
        mean: μ, (d,).
        transform: T, (d, d).
        psi: (d,).
    """

    mean: np.ndarray
    transform: np.ndarray
    psi: np.ndarray

    @classmethod
    def from_covariances(cls, mean: np.ndarray, between: np.ndarray, within: np.ndarray) -> "Plda":
        """The model with VVᵀ = `between` and W⁻¹ = `within`, each (d, d)."""
        return cls.from_axes(mean, *diagonalise(between, within))

    @classmethod
    def from_axes(cls, mean: np.ndarray, psi: np.ndarray, transform: np.ndarray) -> "Plda":
        # An eigenvector's sign is arbitrary. Fixing it keeps near-equal models near-equal files.
        largest = transform[np.arange(len(psi)), np.abs(transform).argmax(axis=1)]
        psi = np.where(psi > _ZERO_PSI * psi[0], psi, 0.0)
        return cls(np.asarray(mean, np.float64), transform * np.sign(largest)[:, None], psi)

    @classmethod
    def isotropic(cls, dim: int, psi: float = 1.0) -> "Plda":
        """The model of centred vectors of length √d that treats all directions alike."""
        return cls(np.zeros(dim), np.sqrt(1 + psi) * np.eye(dim), np.full(dim, psi))

    @property
    def dim(self) -> int:
        """d."""
        return len(self.mean)

    @property
    def rank(self) -> int:
        """n_y."""
        return int(np.count_nonzero(self.psi))

    @property
    def loadings(self) -> np.ndarray:
        """V, (d, n_y)."""
        return (self._axes * np.sqrt(self.psi))[:, self.psi > 0]

    @cached_property
    def between(self) -> np.ndarray:
        """VVᵀ, (d, d)."""
        return symmetric((self._axes * self.psi) @ self._axes.T)

    @cached_property
    def within(self) -> np.ndarray:
        """W⁻¹, (d, d)."""
        return self._axes @ self._axes.T

    @cached_property
    def is_isotropic(self) -> bool:
        """Whether it treats all directions alike, as cosine does."""
        if not np.allclose(self.psi, self.psi[0]):
            return False
        precision = self.transform.T @ self.transform / np.sum(self.transform[0] ** 2)
        return np.allclose(precision, np.eye(self.dim), atol=1e-5)

    def moved(self, offset: np.ndarray) -> "Plda":
        return Plda(self.mean + offset, self.transform, self.psi)

    @cached_property
    def _axes(self) -> np.ndarray:
        try:
            return np.linalg.inv(self.transform)
        except np.linalg.LinAlgError:
            raise SpldaError("the PLDA model's transform is singular") from None


def total_covariance(model: Plda) -> np.ndarray:
    return model.between + model.within


def smooth(model: Plda, smoothing: float) -> Plda:
    """Add a share of the between-speaker covariance to the within, as `ivector-copy-plda` does."""
    within = 1 + smoothing * model.psi
    return Plda(model.mean, model.transform / np.sqrt(within)[:, None], model.psi / within)


def limit_rank(model: Plda, rank: int | None) -> Plda:
    """Keep the `rank` strongest directions of the speaker space."""
    if rank is None:
        return model
    return Plda(model.mean, model.transform, np.where(np.arange(model.dim) < rank, model.psi, 0))


def average(models: Sequence[Plda], weights: Sequence[float] | None = None) -> Plda:
    """Average μ, VVᵀ and W⁻¹. V itself is defined only up to a rotation."""
    return Plda.from_covariances(
        np.average([model.mean for model in models], axis=0, weights=weights),
        np.average([model.between for model in models], axis=0, weights=weights),
        np.average([model.within for model in models], axis=0, weights=weights),
    )
