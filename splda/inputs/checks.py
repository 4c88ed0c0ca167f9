"""Do these vectors belong with this model, and with each other?"""

import logging
from itertools import compress

import numpy as np

from splda.base.errors import SpldaError
from splda.base.linalg import blocks
from splda.formats.kaldi.keys import ALL_KEYS, UsedKeys, first_few
from splda.formats.kaldi.tables import VectorTable, read_vectors
from splda.formats.streams import Filename
from splda.plda.mismatch import Domain, broken, covariance_of, sample_of
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing

logger = logging.getLogger(__name__)

# Dense d × d matrices are inverted throughout, and a sum of squares must fit in float32.
MAX_DIMENSION = 4096
MAX_VALUE = 1e15
# Beside vectors this many times longer than it expects, the model is lost in rounding error.
MAX_MISMATCH = 1e7
# One person's vectors may lie under about this many names.
_NAMES_EACH = 3

LEFT_OUT = "They are left out"


def read_within_limits(
    rspecifier: Filename, used: UsedKeys = ALL_KEYS, most: int = 0
) -> VectorTable:
    """Only a fault in the keys that will be `used` is an error."""
    table = read_vectors(rspecifier, used, most=most)
    try:
        check_limits(table)
    except SpldaError:
        if not len(table := table.only(used)):
            raise
        check_limits(table)
    return table


def check_limits(table: VectorTable) -> None:
    if (dim := table.vectors.shape[1]) > MAX_DIMENSION:
        raise SpldaError(
            f"{table.name}, key {table.keys[0]}: the dimension is {dim}, and a model can have "
            f"{MAX_DIMENSION} at most"
        )
    if key := _key_beyond(table, MAX_VALUE):
        raise SpldaError(f"{table.name}, key {key}: a value is beyond the limit of ±{MAX_VALUE:g}")


def _key_beyond(table: VectorTable, limit: float) -> str | None:
    for rows in blocks(*table.vectors.shape):
        block = table.vectors[rows]
        if float(max(block.max(), -block.min())) > limit:
            return table.keys[rows.start + np.abs(block).max(axis=1).argmax()]
    return None


def check_dimension(table: VectorTable, dim: int, owner: str) -> None:
    if table.vectors.shape[1] != dim:
        raise SpldaError(
            f"{table.name}, key {table.keys[0]}: the vector has dimension "
            f"{table.vectors.shape[1]}, but {owner} has dimension {dim}"
        )


def name_broken(table: VectorTable, outcome: str = "Do not trust their results") -> np.ndarray:
    """Warn of the broken vectors, with what becomes of them, and give their mask."""
    if (mask := broken(table.vectors)).any():
        keys = first_few([*compress(table.keys, mask)])
        logger.warning(
            "%s: %d of the %d vectors seem broken, being zero or far from the others' length: "
            "%s. %s",
            *(table.name, mask.sum(), len(table), keys, outcome),
        )
    return mask


def without_broken(table: VectorTable) -> VectorTable:
    return without(table, name_broken(table, LEFT_OUT))


def without(table: VectorTable, mask: np.ndarray) -> VectorTable:
    if not mask.any():
        return table
    return VectorTable(
        [*compress(table.keys, ~mask)],
        table.vectors.take(np.flatnonzero(~mask), axis=0),
        table.name,
    )


def check_match(table: VectorTable, domain: Domain, owner: str, same_mean: bool = True) -> bool:
    """Warn of vectors that do not belong with those of `owner`, and say whether they do.

    `same_mean` is false where the vectors will not be centred on the domain's mean.
    """
    sample = sample_of(table.vectors)
    if same_mean and domain.is_off_centre(sample):
        cause = (
            "they seem to be at another scale, already centred, or of another extractor. Their "
            f"mean has length {np.linalg.norm(sample.mean(axis=0)):.3g}, and the one that is "
            f"taken from them {np.linalg.norm(domain.mean):.3g}"
        )
    elif domain.is_foreign(sample):
        cause = "they seem to be of another extractor, as neither mean nor covariance is alike"
    else:
        return True
    logger.warning("%s: the vectors do not match %s: %s", table.name, owner, cause)
    return False


def check_drift(
    table: VectorTable, domain: Domain, owner: str, labels: np.ndarray, old_labels: np.ndarray
) -> None:
    """Warn of a new domain, which only the speakers of both sets can tell from a few voices."""
    shares = (np.unique(each, return_counts=True)[1] / len(each) for each in (labels, old_labels))
    chance = _NAMES_EACH * sum(float(part @ part) for part in shares)
    if domain.has_moved(sample_of(table.vectors), chance):
        logger.warning(
            "%s: the vectors no longer look like the domain of %s, as their mean has moved; "
            "adapt again",
            *(table.name, owner),
        )


def check_fit(table: VectorTable, model: Plda, model_name: str, averaged: bool = False) -> None:
    """All the checks, for vectors that the user has preprocessed. `Backend.checked` takes raw ones.

    `averaged` vectors are means of several, which may be shorter than single ones.
    """
    check_dimension(table, model.dim, owner := f"the model {model_name}")
    check_limits(table)
    name_broken(table)
    domain = Domain.of_model(model, Preprocessing.none(model.dim), model.dim)
    check_prepared(table, model, model_name, averaged, warn=check_match(table, domain, owner))


def check_prepared(
    table: VectorTable, model: Plda, model_name: str, averaged: bool = False, warn: bool = True
) -> None:
    """Refuse vectors that are far too long for the model, and `warn` if they look unprocessed."""
    expected = _expected_length(model)
    if key := _key_beyond(table, MAX_MISMATCH * expected):
        raise SpldaError(
            f"{table.name}, key {key}: the vector is over {MAX_MISMATCH:g} times the length of "
            f"{expected:.3g} that the model {model_name} expects; it lacks the model's "
            "preprocessing"
        )
    if warn and (symptom := _symptom(sample_of(table.vectors), model, averaged)):
        logger.warning(
            "%s: the vectors seem to lack the preprocessing of the model %s (centring, transform, "
            "length normalisation): %s",
            *(table.name, model_name, symptom),
        )


def _expected_length(model: Plda) -> float:
    return float(np.sqrt(np.trace(covariance_of(model)) + model.mean @ model.mean))


def _symptom(vectors: np.ndarray, model: Plda, averaged: bool) -> str | None:
    variance, expected = np.trace(covariance_of(model)), _expected_length(model)
    ratios = np.linalg.norm(vectors, axis=1) / expected
    low, typical, high = _quantiles(ratios, 0.1, 0.5, 0.9)
    if not (0.3 if averaged else 0.6) < typical < 1 / 0.6:
        return f"their length is about {typical * expected:.3g}, and it expects {expected:.3g}"
    normalised = abs(expected / np.sqrt(model.dim) - 1) < 0.02
    if normalised and (high > 1.1 or (low < 0.9 and not averaged)):
        return f"their lengths vary, and it expects each to be {np.sqrt(model.dim):.3g}"
    offset = vectors.mean(axis=0) - model.mean
    if len(vectors) >= 50 and offset @ offset > variance:
        return "their mean is far from its mean"
    distances = np.mean(((vectors - model.mean) @ model.transform.T) ** 2 / (1 + model.psi), axis=1)
    if (distance := _quantiles(distances, 0.5)[0]) > 25:
        return f"they lie {np.sqrt(distance):.3g} times further from its mean than it expects"
    return None


def _quantiles(values: np.ndarray, *shares: float) -> np.ndarray:
    """NumPy's own takes as long for one value as a search among 10,000 speakers does."""
    places = np.arange(len(values))
    return np.interp(np.multiply(shares, places[-1]), places, np.sort(values))
