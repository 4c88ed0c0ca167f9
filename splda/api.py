"""The functions on arrays that `splda` exports. Arrays have one vector in each row."""

import logging
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splda.backend import Backend
from splda.base.errors import SpldaError
from splda.found import Adaptation
from splda.inputs.arguments import LabelList, as_numbers, as_row, as_settings, as_table
from splda.inputs.checks import check_dimension, name_broken
from splda.inputs.labels import singletons_apart, sound_set
from splda.plda import metrics
from splda.plda.calibration import Calibration
from splda.plda.metrics import ErrorCurve
from splda.plda.mismatch import broken
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing
from splda.verification.train import statistics_of, train_model

logger = logging.getLogger(__name__)

_TRAINING = ("rank", "num_em_iters")
_COSTS = ("p_target", "c_miss", "c_fa")
# The mean of n vectors holds 1/n of each, and so takes about 1/n off every cosine between them.
_FEW_FOR_A_MEAN = 50


def preprocess(
    vectors: ArrayLike, mean: ArrayLike | None = None, transform: ArrayLike | None = None
) -> np.ndarray:
    """Centre, transform and normalise length as Kaldi does. `mean` defaults to the vectors' own."""
    table = as_table(vectors, "vectors")
    dim = table.vectors.shape[1]
    if mean is None:
        is_sound = ~name_broken(table, "They are left out of the mean")
        centre = table.vectors.mean(axis=0, dtype=np.float64, where=is_sound[:, None])
    else:
        centre = as_row(mean, "mean")
    check_dimension(table, len(centre), "mean")
    if mean is None and len(table) < _FEW_FOR_A_MEAN:
        logger.warning(
            "preprocess: centring %d vectors on their own mean pushes them apart, and their scores "
            "will be wrong. Pass the mean of their domain, or use splda.Backend, which holds it",
            len(table),
        )
    matrix = np.eye(dim) if transform is None else as_table(transform, "transform").vectors
    if matrix.shape[1] - dim not in (0, 1):
        raise SpldaError(f"transform has {matrix.shape[1]} columns, for dimension {dim}")
    return Preprocessing(centre, matrix).apply(table.vectors)


def train(vectors: ArrayLike, labels: LabelList, **settings: Any) -> Plda:
    """Train a model on vectors and their speakers. Settings: `rank`, `num_em_iters`."""
    _refuse_transform(settings)
    chosen, table = as_settings(None, settings, _TRAINING), as_table(vectors, "vectors")
    statistics = statistics_of(*sound_set(table, as_numbers(labels, "labels", table)), "labels")
    return train_model(statistics, chosen, "labels")


def adapt(model: Plda | None, vectors: ArrayLike, /, **options: Any) -> Adaptation:
    """Find the speakers in unlabelled vectors, and adapt the model to them.

    The options are those of `Backend.adapt`. The keyword `model` is the setting of that name.
    With None for the model, it starts from one that treats all directions alike.
    """
    if model is None:
        rows = as_table(vectors, "vectors").vectors
        rows = rows[~broken(rows)]
        unit, spread = Plda.isotropic(rows.shape[1]), np.sqrt(rows.var(axis=0, dtype=float).mean())
        model = Plda(rows.mean(axis=0, dtype=float), unit.transform / (spread or 1), unit.psi)
    found = _as_given(model, options).adapt(vectors, **options).found
    assert found is not None
    return found


def score(
    model: Plda,
    enroll: ArrayLike,
    test: ArrayLike,
    *,
    num_utts: ArrayLike = 1,
    cohort: ArrayLike | None = None,
    **settings: Any,
) -> np.ndarray:
    """Kaldi's log-likelihood ratio of every enrolment vector with every test vector, (E, T).

    An enrolment vector is the mean of `num_utts` utterances: one number, or one for each.
    With a `cohort` of vectors, the scores are those after AS-norm.
    Settings: `normalize_length`, `simple_length_normalization`, `cohort_top`.
    """
    backend = _as_given(model, settings)
    return backend.score(enroll, test, num_utts=num_utts, cohort=cohort, **settings)


def eer(scores: ArrayLike, is_target: ArrayLike) -> float:
    """The equal error rate of some trials, in percent."""
    return ErrorCurve.of(*_trials(scores, is_target)).eer


def min_dcf(scores: ArrayLike, is_target: ArrayLike, **settings: Any) -> float:
    """The least normalised detection cost. Settings: `p_target`, `c_miss`, `c_fa`."""
    priors = as_settings(None, settings, _COSTS).priors
    return ErrorCurve.of(*_trials(scores, is_target)).min_dcf(*priors)


def calibrate(scores: ArrayLike, is_target: ArrayLike, **settings: Any) -> Calibration:
    """The line that turns such scores into log-likelihood ratios. Settings: as for `min_dcf`."""
    prior = as_settings(None, settings, _COSTS).priors[0]
    return Calibration.train(*_trials(scores, is_target), prior)


def b_cubed(truth: LabelList, found: LabelList) -> float:
    """The B³ F-score of a clustering. Each None or −1 in `found` is a cluster of its own."""
    speakers, clusters = as_numbers(truth, "truth"), as_numbers(found, "found", partial=True)
    if len(speakers) != len(clusters):
        raise SpldaError(f"truth has {len(speakers)} entries, and found has {len(clusters)}")
    return metrics.b_cubed(speakers, singletons_apart(clusters))


def _trials(scores: ArrayLike, is_target: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Both may have any one shape, such as the (E, T) that `score` gives."""
    values, labels = as_row(scores, "scores"), as_row(is_target, "is_target")
    if np.shape(scores) != np.shape(is_target):
        raise SpldaError(f"scores has shape {np.shape(scores)}, is_target {np.shape(is_target)}")
    if not np.isin(labels, (0, 1)).all():
        raise SpldaError("is_target: expected True or False, or 1 or 0, for each trial")
    return values, labels == 1


def _as_given(model: Any, settings: dict[str, Any]) -> Backend:
    _refuse_transform(settings)
    if not isinstance(model, Plda):
        raise SpldaError(
            f"model: expected a Plda, from train or read_plda, not a {type(model).__name__}"
        )
    return Backend.as_given(model)


def _refuse_transform(settings: dict[str, Any]) -> None:
    if "transform" in settings or "lda_dim" in settings:
        raise SpldaError("vectors are used as given; pass the transform to splda.preprocess")
