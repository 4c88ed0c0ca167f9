"""Settings that are read from the data: the shrinkage, the source's weight, whether to cluster."""

import numpy as np

from splda.base.errors import SpldaError
from splda.maths.clustering.similarity import Similarity
from splda.maths.linalg import diagonalise, matrix_power, project, shrink, square_root
from splda.maths.metrics import ErrorCurve
from splda.maths.model import Plda, average
from splda.maths.scoring import Scorer
from splda.maths.statistics import Statistics, mean_and_covariance, renumber
from splda.maths.supervised import train_plda

# For when there are no speakers to try it on.
CAUTIOUS_SHRINKAGE = 0.1

_SHRINKAGES = (0.01, 0.05, 0.1, 0.2, 0.3)
# Costs at several operating points are steadier than one EER.
_TARGET_PRIORS = (0.5, 0.3, 0.1)
_FOLDS = 3
_MIN_SPEAKERS = 30
# A sample of this size settles the choice, and keeps its cost from growing with the data.
_MAX_VECTORS, _MAX_PER_SPEAKER, _MAX_HELD_OUT = 8000, 20, 1500
_NONTARGETS_PER_VECTOR = 40

_QUERIES = 1000


def with_shrinkage(model: Plda, shrinkage: float) -> Plda:
    return Plda.from_covariances(model.mean, model.between, shrink(model.within, shrinkage))


def choose_shrinkage(vectors: np.ndarray, labels: np.ndarray, prior: Plda | None = None) -> float:
    """The shrinkage of W⁻¹ with the fewest errors on held-out speakers.

    Where the speakers are too few to train on alone, each model is averaged with `prior`.
    """
    rng = np.random.default_rng(0)
    rows, labels = sample_by_speaker(labels, _MAX_VECTORS, _MAX_PER_SPEAKER, rng)
    if np.count_nonzero(np.bincount(labels) > 1) < _MIN_SPEAKERS:
        return CAUTIOUS_SHRINKAGE
    vectors, errors = vectors[rows], np.zeros(len(_SHRINKAGES))
    for fold in range(_FOLDS):
        held_out = labels % _FOLDS == fold
        try:
            statistics = Statistics.of_labels(vectors[~held_out], renumber(labels[~held_out]))
            model = train_plda(statistics, rank=None, iterations=3)
            model = model if prior is None else average([model, prior])
            test = np.flatnonzero(held_out)[:_MAX_HELD_OUT]
            errors += _error_rates(model, vectors[test], labels[test], rng)
        except SpldaError:  # Speakers made only of duplicates, say.
            return CAUTIOUS_SHRINKAGE
    return _SHRINKAGES[errors.argmin()]


def sample_by_speaker(
    labels: np.ndarray, most: int, most_each: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of speakers taken in random order, and their new labels, ascending."""
    shuffled = rng.permutation(labels.max() + 1)[labels]
    rows = np.lexsort([rng.random(len(labels)), shuffled])
    place = np.arange(len(rows)) - np.searchsorted(shuffled[rows], shuffled[rows])
    rows = rows[place < most_each][:most]
    return rows, renumber(shuffled[rows])


def _error_rates(
    model: Plda, vectors: np.ndarray, labels: np.ndarray, rng: np.random.Generator
) -> list[float]:
    same = labels[:, None] == labels
    drawn = rng.random(same.shape) < 2 * _NONTARGETS_PER_VECTOR / len(labels)
    first, second = np.nonzero(np.triu(same | drawn, 1))
    rates = []
    for shrinkage in _SHRINKAGES:
        pairs = Scorer(with_shrinkage(model, shrinkage)).pair(vectors, vectors)
        errors = ErrorCurve.of(pairs.matrix()[first, second], same[first, second])
        rates.append(sum(map(errors.min_dcf, _TARGET_PRIORS)))
    return rates


def source_worth(within: np.ndarray, found: Statistics) -> float:
    """How many new vectors would estimate W⁻¹ as well as the source's `within` does.

    An estimate from n vectors is off by d(d + 1) / n in squared norm, once whitened. Whatever the
    new data's own estimate differs by beyond that is the source's error.
    """
    dim, degrees = len(within), found.num_vectors - found.num_speakers
    if degrees < 1:
        return 0.0
    ratios = diagonalise(found.within_scatter / degrees, within)[0]
    gap = np.sum((ratios - 1) ** 2) / (dim * (dim + 1)) - 1 / degrees
    # A gap well below the estimate's own error cannot be measured.
    return 1 / max(gap, 0.1 / degrees)


def neighbour_excess(cosines: Similarity, rng: np.random.Generator) -> float:
    """How much nearer the vectors' neighbours are than they would be with no speakers at all.

    The log distances are compared with those in Gaussian noise of the same covariance, and the
    result is in standard deviations of the latter.
    """
    queries = rng.choice(len(cosines), min(len(cosines), _QUERIES), replace=False)

    def log_distances(items: Similarity) -> np.ndarray:
        return np.log(np.maximum(1 - items.nearest(queries), 1e-6))

    twins = (_gaussian_twin(cosines.points, rng) for _ in range(min(8, _QUERIES // len(queries))))
    null = np.concatenate([log_distances(Similarity.cosines(twin)) for twin in twins])
    return float((null.mean() - log_distances(cosines).mean()) / max(null.std(), 1e-6))


def _gaussian_twin(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Noise with exactly the sample mean and covariance of `points`."""
    mean, covariance = mean_and_covariance(points)
    rank = min(len(points) - 1, len(mean))
    noise = rng.standard_normal((len(points), rank), np.float32)
    noise_mean, noise_covariance = mean_and_covariance(noise)
    colouring = square_root(covariance)[:, -rank:] @ matrix_power(noise_covariance, -0.5)
    twin = project(noise, noise_mean, colouring)
    twin += mean
    return twin
