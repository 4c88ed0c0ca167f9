"""Clustering by speaker, by scikit-learn's conventions and without importing it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splda.backend import Backend
from splda.base.errors import SpldaError
from splda.inputs.arguments import LabelList, PathName, as_numbers, as_table
from splda.inputs.labels import speaker_names
from splda.settings import DESCRIPTIONS, Settings

_PARAMETERS = {"source", "config", *DESCRIPTIONS}


class NotFittedError(SpldaError, ValueError, AttributeError):
    """It has the bases of scikit-learn's error of that name."""


class InvalidInputError(SpldaError, ValueError, TypeError):
    """scikit-learn's callers expect one of the last two for bad data and bad parameters."""


@contextmanager
def _as_invalid_input() -> Iterator[None]:
    try:
        yield
    except SpldaError as error:
        raise error if isinstance(error, ValueError) else InvalidInputError(error) from None


class SpeakerClustering:
    """Find the speakers in raw vectors, with no threshold to tune.

    Args:
        source: a `Backend`, or the path of one, to start from. None is needed.
        num_speakers, seed, settings: any setting of clustering or adaptation.

    Attributes:
        labels_: each vector's speaker, (N,): a number from 0, or a name if `fit` was given names.
        probabilities_: the probability that this speaker is right, (N,).
        classes_: all the speakers, (M,).
        feature_names_in_: the columns of a data frame, which `predict` then holds frames to.
        backend_: the back end that was adapted to the vectors.
    """

    _estimator_type = "clusterer"

    def __init__(
        self,
        source: Backend | PathName | None = None,
        *,
        num_speakers: int | str = "auto",
        seed: int = Settings.seed,
        **settings: Any,
    ) -> None:
        self.source, self.num_speakers, self.seed = source, num_speakers, seed
        self.set_params(**settings)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name in _PARAMETERS}

    def set_params(self, **params: Any) -> "SpeakerClustering":
        if unknown := [name for name in params if name not in _PARAMETERS]:
            raise ValueError(f"SpeakerClustering has no parameter '{unknown[0]}'")
        vars(self).update(params)
        return self

    @_as_invalid_input()
    def fit(self, X: ArrayLike, y: LabelList | None = None, **options: Any) -> "SpeakerClustering":
        """`y` names the speakers that you know, with None, NaN or −1 for the other vectors.

        The options are those of `Backend.adapt`, such as `segments`.
        """
        settings, vectors = self.get_params(), as_table(X, "X").vectors
        if (source := settings.pop("source")) is None:
            source = Backend.isotropic(vectors.shape[1])
        elif not isinstance(source, Backend):
            source = Backend.load(source)
        options = {"known_labels": y} | settings | options
        backend = source.adapt(vectors, **options)
        assert backend.found is not None
        labels = backend.found.labels
        self.backend_, self.n_features_in_ = backend, vectors.shape[1]
        vars(self).pop("feature_names_in_", None)
        if columns := _column_names(X):
            self.feature_names_in_ = np.array(columns, object)
        self.classes_ = _names(options["known_labels"], int(labels.max()) + 1)
        self.labels_, self.probabilities_ = self.classes_[labels], backend.found.confidence
        return self

    def fit_predict(self, X: ArrayLike, y: LabelList | None = None, **options: Any) -> np.ndarray:
        return self.fit(X, y, **options).labels_

    @_as_invalid_input()
    def predict(self, X: ArrayLike) -> np.ndarray:
        """Each vector's speaker among `classes_`, or −1 for a speaker that `fit` did not meet."""
        if not hasattr(self, "backend_"):
            raise _not_fitted("this SpeakerClustering is not fitted yet; call fit first")
        vectors = as_table(X, "X").vectors
        if vectors.shape[1] != self.n_features_in_:
            raise SpldaError(
                f"X has {vectors.shape[1]} features, but SpeakerClustering is expecting "
                f"{self.n_features_in_} features as input"
            )
        for given, known in zip(
            _column_names(X), vars(self).get("feature_names_in_", ()), strict=False
        ):
            if given != known:
                raise SpldaError(
                    f"X has the column '{given}' where fit had '{known}'. The feature names should "
                    "match those that were passed during fit, in the same order"
                )
        return np.append(self.classes_, -1)[self.backend_.recognise(vectors)]

    def __repr__(self) -> str:
        defaults = type(self)().get_params()
        changed = (
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if name not in defaults or repr(value) != repr(defaults[name])
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags  # Only scikit-learn calls this.

        return Tags(self._estimator_type, TargetTags(required=False))


def _column_names(X: Any) -> list[str]:
    """As in scikit-learn, only text counts as a name."""
    columns = list(getattr(X, "columns", ()))
    return columns if all(isinstance(column, str) for column in columns) else []


def _not_fitted(message: str) -> NotFittedError:
    """Those who have imported scikit-learn catch its own error."""
    if (theirs := sys.modules.get("sklearn.exceptions")) is None:
        return NotFittedError(message)
    return type("NotFittedError", (NotFittedError, theirs.NotFittedError), {})(message)


def _names(known: LabelList | None, speakers: int) -> np.ndarray:
    """The user's names for the speakers that they know, and others of that kind for the rest."""
    if known is None:
        return np.arange(speakers)
    numbers, rows = np.unique(as_numbers(known, "y", partial=True), return_index=True)
    listed = list(known)  # A pandas Series would take a row's number for its index.
    given: list[Any] = [listed[row] for row in rows[numbers >= 0]]
    if all(isinstance(name, Real) and float(name).is_integer() for name in given):
        first = int(max([-1, *given])) + 1
        return np.array([*given, *range(first, first + speakers - len(given))], np.int64)
    return np.fromiter(speaker_names(speakers, given), object, speakers)
