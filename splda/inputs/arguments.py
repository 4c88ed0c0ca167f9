"""Check what a caller in Python gives, and turn it into what the library works with."""

from collections.abc import Hashable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splda.base.errors import SpldaError, about
from splda.formats.kaldi.lists import unknown_speakers
from splda.formats.kaldi.segments import Segment
from splda.formats.kaldi.tables import VectorTable
from splda.inputs.checks import check_limits
from splda.inputs.labels import number_speakers
from splda.settings import Settings
from splda.settings.ignored import warn_of_others
from splda.settings.loading import load_settings

LabelList = Sequence[Hashable] | np.ndarray
PathName = str | PathLike[str]


def as_settings(config: PathName | None, values: dict[str, Any], used: Sequence[str]) -> Settings:
    settings = load_settings(None if config is None else Path(config), values)
    if unused := [name for name in values if name not in used]:
        raise SpldaError(f"setting '{unused[0]}' has no effect on this function")
    warn_of_others(settings, used)
    return settings


def as_row(values: ArrayLike, name: str) -> np.ndarray:
    return _finite(values, name).astype(np.float64).ravel()


def as_table(values: ArrayLike, name: str) -> VectorTable:
    """Checked vectors, whose keys are their row numbers."""
    vectors = _finite(values, name)
    table = VectorTable(list(map(str, range(len(vectors)))), vectors, name)
    check_limits(table)
    return table


def _finite(values: Any, name: str) -> np.ndarray:
    """A plain array, from a subclass, a data frame or a column of rows too."""
    if hasattr(values, "toarray"):
        raise SpldaError(f"{name}: sparse input is not supported; pass {name}.toarray()")
    try:
        vectors = np.asarray(values)
        if vectors.dtype == object and vectors.ndim == 1:
            vectors = np.array(vectors.tolist())
        if vectors.dtype.kind == "c":
            raise TypeError("Complex data not supported")
        vectors = vectors if vectors.dtype == np.float32 else np.asarray(vectors, np.float64)
    except (TypeError, ValueError) as error:
        raise SpldaError(f"{name}: expected rows of numbers, all of one length ({error})") from None
    if isinstance(values, np.ma.MaskedArray):
        vectors = np.where(values.mask, np.nan, vectors)
    vectors = np.atleast_2d(vectors)
    if vectors.ndim != 2 or vectors.size == 0:
        raise SpldaError(f"{name}: expected one vector in each row, not shape {vectors.shape}")
    if not (finite := np.isfinite(vectors).all(axis=1)).all():
        raise SpldaError(f"{name}, row {finite.argmin()}: the vector holds NaN or infinity")
    return vectors


def as_numbers(
    labels: LabelList, name: str, table: VectorTable | None = None, partial: bool = False
) -> np.ndarray:
    """Speakers numbered from 0, one for each row of `table`. If `partial`, −1 is for none."""
    # Iterating over these would give their letters or their keys, which are not the speakers.
    if isinstance(labels, str | Mapping):
        raise SpldaError(
            f"{name}: expected one speaker for each row, not a {type(labels).__name__}"
        )
    try:
        listed = labels.tolist() if isinstance(labels, np.ma.MaskedArray) else labels
        speakers = [None if _is_unknown(speaker, partial) else speaker for speaker in listed]
        outcome = "those rows have none" if partial else "leave out its rows, which count as one"
        unknown = unknown_speakers(speakers, name, outcome)
        index = number_speakers(None if partial and str(s) in unknown else s for s in speakers)[0]
    except (TypeError, ValueError):
        raise SpldaError(f"{name}: expected a flat list of names or numbers") from None
    if table is not None and len(index) != len(table):
        raise SpldaError(f"{name} has {len(index)} entries, for {len(table)} rows of {table.name}")
    if not len(index):
        raise SpldaError(f"{name} is empty")
    if not partial and index.min() < 0:
        raise SpldaError(f"{name}, row {index.argmin()}: the speaker is None or NaN")
    return index


def as_segments(rows: Any, table: VectorTable) -> list[Segment | None]:
    segments: list[Segment | None] = []
    try:
        for row in np.asarray(rows, object):
            with about(f"segments, row {len(segments)}"):
                alone = row is None or _is_unknown(row[0], True) or row[0] is None
                segments.append(None if alone else Segment.checked(*row))
    except (TypeError, ValueError, IndexError):
        raise SpldaError("segments: expected (recording, start, end) in each row") from None
    if len(segments) != len(table):
        raise SpldaError(f"segments has {len(segments)} entries, for {len(table)} rows of vectors")
    return segments


def _is_unknown(speaker: Hashable, partial: bool) -> bool:
    """NaN, which differs from itself, is how pandas marks a gap; −1 is how scikit-learn does."""
    hash(speaker)  # Refuses the rows of a column vector.
    try:
        return bool(speaker != speaker or (partial and speaker == -1))
    except TypeError:  # pandas' NA is neither equal nor unequal to anything.
        return True
