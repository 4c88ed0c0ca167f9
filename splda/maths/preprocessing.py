"""What Kaldi does to a vector before PLDA: centre it, transform it, and normalise its length."""

from dataclasses import dataclass

import numpy as np

from splda.base.errors import SpldaError
from splda.maths.linalg import (
    VARIANCE_FLOOR,
    diagonalise,
    floor_variances,
    matrix_power,
    mean_variance,
    project,
    rescale_rows,
)
from splda.maths.model import Plda
from splda.maths.statistics import Statistics, mean_and_covariance


@dataclass(frozen=True, eq=False)
class Preprocessing:
    """`mean.vec`, (d,), and `transform.mat`, (D, d) or with an offset (D, d + 1)."""

    mean: np.ndarray
    transform: np.ndarray

    def apply(self, vectors: np.ndarray) -> np.ndarray:
        """Return vectors of length √D, (N, D)."""
        dim = len(self.mean)
        result = project(vectors, self.mean, self.transform[:, :dim])
        if self.transform.shape[1] > dim:
            result += self.transform[:, dim]
        return rescale_rows(result, np.sqrt(len(self.transform)))


def estimate_transform(statistics: Statistics, kind: str, lda_dim: int | None) -> np.ndarray:
    """The identity, a whitening or LDA, rounded as `transform.mat` will hold it."""
    total = statistics.covariance
    if kind == "none":
        transform = np.eye(len(total))
    elif kind == "whiten":
        transform = matrix_power(total, -0.5)
    else:
        if lda_dim is not None and lda_dim > len(total):
            raise SpldaError(f"lda_dim is {lda_dim}, but the vectors have {len(total)} dimensions")
        within = statistics.within_scatter / statistics.num_vectors
        floored = floor_variances(within, VARIANCE_FLOOR * mean_variance(total))
        transform = diagonalise(total - within, floored)[1][:lda_dim]
    return transform.astype(np.float32)


def principal_subspace(model: Plda, vectors: np.ndarray, energy: float) -> tuple[Plda, np.ndarray]:
    """Project both on the vectors' leading axes, as `ivector-plda-scoring-dense` does.

    Like it, this keeps one axis more than it takes to pass the share `energy` of the variance.
    """
    if energy > 0.999:
        return model, vectors
    variances, axes = np.linalg.eigh(mean_and_covariance(vectors)[1])
    held = np.cumsum(variances[::-1])
    leading = axes.T[::-1][: np.count_nonzero(held <= energy * held[-1]) + 2]
    between, within = (leading @ part @ leading.T for part in (model.between, model.within))
    projected = project(vectors, np.zeros(model.dim), leading)
    return Plda.from_covariances(leading @ model.mean, between, within), projected
