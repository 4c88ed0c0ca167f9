"""What Kaldi does to a vector before PLDA: centre it, transform it, and normalise its length."""

from dataclasses import dataclass

import numpy as np

from splda.base.errors import SpldaError
from splda.base.linalg import (
    VARIANCE_FLOOR,
    blocks,
    diagonalise,
    floor_variances,
    matrix_power,
    mean_variance,
    project,
    project_roughly,
    rescale_rows,
    row_dots,
)
from splda.plda.model import Plda
from splda.plda.statistics import Statistics, mean_and_covariance

# Centred vectors have a mean of about a tenth of their length, once they are normalised.
_OFF_CENTRE, _PARALLEL = 0.2, 0.9


@dataclass(frozen=True, eq=False)
class Preprocessing:
    """Subtract `mean`, multiply by `transform`, and scale to length √D.

    Attributes:
        mean: `mean.vec`, (d,).
        transform: `transform.mat`, (D, d) or with an offset (D, d + 1).
        scales_first: scale to length 1 before the transform too, as VBx does. The last scaling
            undoes that unless there is an offset, so it is set only where there is one.
        scales_last: false for a model of vectors whose length is left alone.
        centres: false for a model of vectors that are scaled where they lie. Its mean is zero.
    """

    mean: np.ndarray
    transform: np.ndarray
    scales_first: bool = False
    scales_last: bool = True
    centres: bool = True

    @classmethod
    def none(cls, dim: int) -> "Preprocessing":
        """For vectors that are used as given."""
        return cls(np.zeros(dim), np.eye(dim, dtype=np.float32), scales_last=False, centres=False)

    @property
    def is_none(self) -> bool:
        return not (self.centres or self.scales_last)

    @property
    def matrix(self) -> np.ndarray:
        """The transform without its offset, (D, d)."""
        return self.transform[:, : len(self.mean)]

    @property
    def offset(self) -> np.ndarray:
        """(D,), and zero where the transform has none."""
        return self.transform[:, len(self.mean) :].sum(axis=1)

    def apply(self, vectors: np.ndarray) -> np.ndarray:
        """(N, d) to (N, D)."""
        result = project(vectors, self.mean, self.matrix)
        if self.scales_first:
            for rows in blocks(*vectors.shape):
                lengths = np.linalg.norm(vectors[rows] - self.mean, axis=1, keepdims=True)
                result[rows] /= np.where(lengths > 0, lengths, 1)
        if self.offset.any():
            result += self.offset
        return rescale_rows(result, np.sqrt(len(self.transform))) if self.scales_last else result

    def apply_roughly(self, vectors: np.ndarray) -> np.ndarray:
        """`apply` in float32 and several times as fast, for vectors that are only compared."""
        if self.scales_first or not self.scales_last:
            return self.apply(vectors)
        result = project_roughly(vectors, self.mean, self.matrix)
        result += self.offset.astype(np.float32)
        result /= np.sqrt(row_dots(result, result) / len(self.transform))[:, None].clip(1e-30)
        return result

    def without_transform(self) -> "Preprocessing | None":
        """Centring and length normalisation alone, if a plain matrix stands between them."""
        identity = np.eye(len(self.mean), dtype=np.float32)
        is_plain = self.centres and self.scales_last and not self.offset.any()
        if not is_plain or np.array_equal(self.matrix, identity):
            return None
        return Preprocessing(self.mean, identity)

    def recentred(self, mean: np.ndarray, model: Plda) -> "Preprocessing":
        """The steps before `model`, for vectors of another mean.

        An offset is a second centring: Kaldi's LDA keeps the mean of its training set there, and
        VBx what a first scaling left of it. It says nothing of the new domain, so it goes, and the
        first scaling with it. What the one centring leaves, the model's own mean takes up.
        """
        if not self.centres:
            return self
        matrix, offset = self.transform[:, : len(mean)], self.transform[:, len(mean) :].sum(axis=1)
        # Unless the model was trained on vectors that the offset had pushed off centre.
        is_learnt = not self.scales_first and _lies_along(model.mean, offset)
        transform = self.transform if is_learnt else matrix
        return Preprocessing(mean, transform.astype(np.float32), scales_last=self.scales_last)


def _lies_along(mean: np.ndarray, offset: np.ndarray) -> bool:
    """Whether the mean of vectors of length √D is far from zero, in the direction of `offset`."""
    length = np.linalg.norm(mean)
    is_far = length > _OFF_CENTRE * np.sqrt(len(mean))
    return bool(is_far and mean @ offset > _PARALLEL * length * np.linalg.norm(offset))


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
