"""Choose how far W⁻¹ is shrunk, by trials among held-out speakers."""

import numpy as np

from splda.base.errors import SpldaError
from splda.base.linalg import shrink
from splda.plda.metrics import ErrorCurve
from splda.plda.model import Plda, average
from splda.plda.scoring import Scorer
from splda.plda.statistics import Statistics, renumber
from splda.vb.supervised import train_plda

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
