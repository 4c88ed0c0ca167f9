"""Synthetic speakers with a known truth, for the demo, the studies and the tests."""

import numpy as np

from splda.base.linalg import blocks, square_root
from splda.plda.model import Plda


def random_model(
    rng: np.random.Generator, dim: int, rank: int | None = None, strength: float = 3.0
) -> Plda:
    """A model whose psi falls from `strength` to a tenth of it, and whose W is not isotropic."""
    rank = dim if rank is None else rank
    psi = np.append(strength * np.geomspace(1, 0.1, rank), np.zeros(dim - rank))
    axes = _rotation(rng, dim) * np.geomspace(1.4, 0.7, dim) @ _rotation(rng, dim)
    return Plda(rng.normal(size=dim), np.linalg.inv(axes), psi)


def shifted_model(rng: np.random.Generator, model: Plda, shift: float = 1.0) -> Plda:
    """The model of another domain: a new mean, new channels, and a slightly bent speaker space."""
    dim = model.dim
    channels = 1.5 * shift * square_root(model.within) @ _rotation(rng, dim)[:, : max(1, dim // 5)]
    bend = np.eye(dim) + 0.3 * shift * rng.normal(size=(dim, dim)) / np.sqrt(dim)
    return Plda.from_covariances(
        model.mean + shift * rng.normal(size=dim),
        bend @ model.between @ bend.T,
        model.within + channels @ channels.T,
    )


def sample_speakers(
    rng: np.random.Generator, model: Plda, speakers: int, count: int | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Draw `count` vectors for each speaker. Returns float32 vectors and labels, shuffled."""
    labels = rng.permutation(np.repeat(np.arange(speakers), count))
    centres = model.mean + rng.normal(size=(speakers, model.rank)) @ model.loadings.T
    noise = square_root(model.within).T
    vectors = np.empty((len(labels), model.dim), np.float32)
    for rows in blocks(*vectors.shape):
        vectors[rows] = centres[labels[rows]] + rng.normal(size=vectors[rows].shape) @ noise
    return vectors, labels


def _rotation(rng: np.random.Generator, dim: int) -> np.ndarray:
    return np.linalg.qr(rng.normal(size=(dim, dim)))[0]
