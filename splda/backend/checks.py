"""Do these vectors belong with this model?"""

import logging

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.keys import ALL_KEYS, UsedKeys
from splda.formats.kaldi.tables import VectorTable, read_vectors
from splda.formats.streams import Filename
from splda.plda.model import Plda, total_covariance

logger = logging.getLogger(__name__)

# Dense d × d matrices are inverted throughout, and a sum of squares must fit in float32.
MAX_DIMENSION = 4096
MAX_VALUE = 1e15
# Beside vectors this many times longer than it expects, the model is lost in rounding error.
MAX_MISMATCH = 1e7

_SAMPLE = 2000


def read_within_limits(rspecifier: Filename, used: UsedKeys = ALL_KEYS) -> VectorTable:
    """Only a fault in the keys that will be `used` is an error."""
    table = read_vectors(rspecifier, used)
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
    if float(max(table.vectors.max(), -table.vectors.min())) <= limit:
        return None
    return table.keys[np.abs(table.vectors).max(axis=1).argmax()]


def check_dimension(table: VectorTable, dim: int, owner: str) -> None:
    if table.vectors.shape[1] != dim:
        raise SpldaError(
            f"{table.name}, key {table.keys[0]}: the vector has dimension "
            f"{table.vectors.shape[1]}, but {owner} has dimension {dim}"
        )


def check_fit(table: VectorTable, model: Plda, model_name: str, averaged: bool = False) -> None:
    """Refuse another dimension, and warn of vectors that look unprocessed.

    `averaged` vectors are means of several, which may be shorter than single ones.
    """
    check_dimension(table, model.dim, f"the model {model_name}")
    check_limits(table)
    expected = _expected_length(model)
    if key := _key_beyond(table, MAX_MISMATCH * expected):
        raise SpldaError(
            f"{table.name}, key {key}: the vector is over {MAX_MISMATCH:g} times the length of "
            f"{expected:.3g} that the model {model_name} expects; it lacks the model's "
            "preprocessing"
        )
    sample = table.vectors[:: len(table) // _SAMPLE + 1].astype(np.float64)
    if symptom := _symptom(sample, model, averaged):
        logger.warning(
            "%s: the vectors seem to lack the preprocessing of the model %s (centring, transform, "
            "length normalisation): %s",
            *(table.name, model_name, symptom),
        )


def _expected_length(model: Plda) -> float:
    return float(np.sqrt(np.trace(total_covariance(model)) + model.mean @ model.mean))


def _symptom(vectors: np.ndarray, model: Plda, averaged: bool) -> str | None:
    variance, expected = np.trace(total_covariance(model)), _expected_length(model)
    ratios = np.linalg.norm(vectors, axis=1) / expected
    low, typical, high = np.percentile(ratios, [10, 50, 90])
    if not (0.3 if averaged else 0.6) < typical < 1 / 0.6:
        return f"their length is about {typical * expected:.3g}, and it expects {expected:.3g}"
    normalised = abs(expected / np.sqrt(model.dim) - 1) < 0.02
    if normalised and (high > 1.1 or (low < 0.9 and not averaged)):
        return f"their lengths vary, and it expects each to be {np.sqrt(model.dim):.3g}"
    offset = vectors.mean(axis=0) - model.mean
    if len(vectors) >= 50 and offset @ offset > variance:
        return "their mean is far from its mean"
    distances = np.mean(((vectors - model.mean) @ model.transform.T) ** 2 / (1 + model.psi), axis=1)
    if (distance := np.median(distances)) > 25:
        return f"they lie {np.sqrt(distance):.3g} times further from its mean than it expects"
    return None
