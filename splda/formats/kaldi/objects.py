"""Files that hold one Kaldi object: `mean.vec`, `transform.mat` and `plda`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from splda.formats.kaldi.arrays import (
    BINARY_MARK,
    check_finite,
    format_binary,
    format_text,
    parse_matrix,
    parse_vector,
)
from splda.formats.kaldi.cursor import Cursor, FormatError, located
from splda.formats.streams import (
    Filename,
    has_offset,
    input_name,
    open_blocks,
    open_output,
    output_name,
)
from splda.formats.text import to_utf8

# How far below zero an eigenvalue solver may leave psi, relative to its largest value or to 1.
_PSI_ROUNDING = 1e-6


class PldaArrays(NamedTuple):
    """Kaldi's `Plda`, in float64.

    `transform` (d, d) takes x − `mean` to a space where the within-speaker covariance is I and the
    between-speaker covariance is diag(`psi`).
    """

    mean: np.ndarray
    transform: np.ndarray
    psi: np.ndarray


def read_vector(rxfilename: Filename) -> np.ndarray:
    """Read a vector: float32 from `FV`, float64 from `DV` and from text."""
    with _open_object(rxfilename) as (cursor, binary):
        vector = parse_vector(cursor, binary)
        check_finite(vector, "the vector")
    return vector.copy()


def read_matrix(rxfilename: Filename) -> np.ndarray:
    """Read a matrix: float32 from `FM`, float64 from `DM` and from text."""
    with _open_object(rxfilename) as (cursor, binary):
        matrix = parse_matrix(cursor, binary)
        check_finite(matrix, "the matrix")
    return matrix.copy()


def read_plda(rxfilename: Filename) -> PldaArrays:
    with _open_object(rxfilename) as (cursor, binary):
        if not (cursor.skip_space() and cursor.accept(b"<Plda>")):
            raise FormatError("not a Kaldi PLDA model: it does not start with <Plda>")
        cursor.skip_space()
        mean = parse_vector(cursor, binary)
        transform = parse_matrix(cursor, binary)
        psi = parse_vector(cursor, binary)
        if not (cursor.skip_space() and cursor.accept(b"</Plda>")):
            raise FormatError("truncated or damaged: the closing </Plda> is missing")
        return checked_plda(mean, transform, psi)


def write_vector(wxfilename: Filename, vector: np.ndarray, binary: bool = False) -> None:
    """Write text or `DV`, as Kaldi writes `mean.vec`. Both read back exactly."""
    _write_array(wxfilename, np.asarray(vector, np.float64), binary, ndim=1)


def write_matrix(wxfilename: Filename, matrix: np.ndarray, binary: bool = True) -> None:
    """Write `FM`, as Kaldi writes `transform.mat`, which rounds to float32, or exact text."""
    with np.errstate(over="ignore"):  # Reported below, as an infinity.
        matrix = np.asarray(matrix, np.float32 if binary else np.float64)
    _write_array(wxfilename, matrix, binary, ndim=2)


def write_plda(
    wxfilename: Filename,
    mean: np.ndarray,
    transform: np.ndarray,
    psi: np.ndarray,
    binary: bool = True,
) -> None:
    with located(f"cannot write {output_name(wxfilename)}"):
        arrays = checked_plda(mean, transform, psi)
    # The model has one binary mark, at its start; the arrays inside it have none.
    parts = [
        format_binary(a).removeprefix(BINARY_MARK) if binary else format_text(a) for a in arrays
    ]
    with open_output(wxfilename) as stream:
        stream.write(b"".join([BINARY_MARK if binary else b"", b"<Plda> ", *parts, b"</Plda> "]))


@contextmanager
def _open_object(rxfilename: Filename) -> Iterator[tuple[Cursor, bool]]:
    """Give a cursor past the binary mark, and whether there was one."""
    name = input_name(rxfilename)
    with open_blocks(rxfilename) as blocks, located(name):
        cursor = Cursor(to_utf8(blocks, name))
        yield cursor, cursor.accept(BINARY_MARK)
        if not has_offset(rxfilename) and cursor.skip_space():
            raise FormatError("more data follows the one object that belongs in this file")


def _write_array(wxfilename: Filename, array: np.ndarray, binary: bool, ndim: int) -> None:
    if array.ndim != ndim or array.size == 0:
        raise ValueError(f"expected a non-empty array of {ndim} axes, not of shape {array.shape}")
    with located(f"cannot write {output_name(wxfilename)}"):
        check_finite(array, "the array")
    with open_output(wxfilename) as stream:
        stream.write(format_binary(array) if binary else format_text(array))


def checked_plda(mean: np.ndarray, transform: np.ndarray, psi: np.ndarray) -> PldaArrays:
    for what, array in zip(PldaArrays._fields, (mean, transform, psi), strict=True):
        check_finite(array, f"the model's {what}")
    mean, transform, psi = (np.array(array, np.float64) for array in (mean, transform, psi))
    size = mean.size
    if (mean.shape, transform.shape, psi.shape) != ((size,), (size, size), (size,)):
        raise FormatError(
            f"the model's shapes disagree: mean {mean.shape}, transform {transform.shape}, "
            f"psi {psi.shape}"
        )
    if psi.min() < -_PSI_ROUNDING * max(psi.max(), 1.0):
        raise FormatError(f"the model's psi holds a negative variance, {psi.min():g}")
    return PldaArrays(mean, transform, np.maximum(psi, 0.0))
