"""One vector or matrix as bytes, in Kaldi's binary and text forms."""

import math
import struct

import numpy as np

from splda.formats.kaldi.cursor import Cursor, FormatError

BINARY_MARK = b"\0B"
MAX_DIMENSION = 65_536

_MAX_TEXT_BYTES = 1 << 30
_SIZE = struct.Struct("<Bi")  # Kaldi writes an integer as its width in bytes, then its value.
_DTYPES: dict[bytes, np.dtype] = {b"F": np.dtype("<f4"), b"D": np.dtype("<f8")}
_COMPRESSED = (b"CM ", b"CM2", b"CM3")


def parse_array(cursor: Cursor, binary: bool) -> np.ndarray:
    """Parse the vector or matrix that follows the binary mark, if any. Text gives float64."""
    return _parse_binary(cursor) if binary else _parse_text(cursor)


def parse_vector(cursor: Cursor, binary: bool) -> np.ndarray:
    return as_vector(parse_array(cursor, binary))


def parse_matrix(cursor: Cursor, binary: bool) -> np.ndarray:
    array = parse_array(cursor, binary)
    if binary and array.ndim == 1:
        raise FormatError("a vector where a matrix belongs")
    return np.atleast_2d(array)


def as_vector(array: np.ndarray) -> np.ndarray:
    """A float32 or float64 vector, from numbers along one axis: (d,), (1, d), (1, 1, d)."""
    if array.dtype.kind not in "fiu":
        found = "truth values" if array.dtype == bool else "text"
        raise FormatError(f"{found} where a vector belongs")
    if array.size not in array.shape:
        found = f"a matrix of shape {array.shape}" if array.ndim else "a single number"
        raise FormatError(f"{found} where a vector belongs")
    _check_size(array.size)
    single = array.dtype.kind == "f" and array.itemsize <= 4
    return array.ravel().astype(np.float32 if single else np.float64, copy=False)


def parse_int32(cursor: Cursor) -> int:
    width, value = _SIZE.unpack(cursor.take(_SIZE.size))
    if width != 4:
        raise FormatError("damaged: a 32-bit integer belongs here")
    return int(value)


def binary_header(array: np.ndarray) -> bytes:
    """What comes before the values of a float32 or float64 array, from the binary mark on."""
    token = (b"F" if array.itemsize == 4 else b"D") + (b"V " if array.ndim == 1 else b"M ")
    return BINARY_MARK + token + b"".join(_SIZE.pack(4, size) for size in array.shape)


def format_binary(array: np.ndarray) -> bytes:
    return binary_header(array) + array.astype(f"<f{array.itemsize}", copy=False).tobytes()


def format_text(array: np.ndarray) -> bytes:
    """A vector or a matrix in the text form, with the digits that give back the same values."""
    if array.ndim == 1:
        return f" [ {_format_row(array)} ]\n".encode()
    return (" [" + "".join(f"\n  {_format_row(row)} " for row in array) + "]\n").encode()


def check_finite(array: np.ndarray, what: str) -> None:
    if not np.isfinite(array).all():
        raise FormatError(f"{what} holds NaN or infinity")


def _format_row(row: np.ndarray) -> str:
    return " ".join(map(repr, row.tolist()))


def _parse_binary(cursor: Cursor) -> np.ndarray:
    token = cursor.take(3)
    if token in _COMPRESSED:
        raise FormatError("a compressed matrix; expand it with Kaldi's copy-matrix")
    if token[:1] not in _DTYPES or token[1:] not in (b"V ", b"M "):
        raise FormatError(f"expected a vector or matrix but found {_show(token + cursor.peek(9))}")
    shape = [_check_size(parse_int32(cursor)) for _ in range(1 if token[1:] == b"V " else 2)]
    dtype = _DTYPES[token[:1]]
    return np.frombuffer(cursor.take(math.prod(shape) * dtype.itemsize), dtype).reshape(shape)


def _parse_text(cursor: Cursor) -> np.ndarray:
    """As in Kaldi, only a matrix has a line end or a semicolon between its brackets."""
    if not cursor.skip_space() or cursor.peek(2) == BINARY_MARK[:1]:
        raise FormatError("empty or truncated: the data ends where a vector or matrix belongs")
    if not cursor.accept(b"["):
        raise FormatError(f"expected a vector or matrix but found {_show(cursor.peek(20))}")
    body = cursor.take_through(b"]", _MAX_TEXT_BYTES)
    if b"[" in body:
        raise FormatError("the closing ']' is missing")
    lines = body.replace(b";", b"\n").splitlines()
    rows = [_parse_numbers(line) for line in lines if line.strip()]
    _check_size(len(rows))
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise FormatError(f"row {number} has {len(row)} values but row 1 has {len(rows[0])}")
    return rows[0] if len(lines) == 1 else np.array(rows)


def _parse_numbers(text: bytes) -> np.ndarray:
    words = text.split()
    _check_size(len(words))
    try:
        return np.fromiter(map(float, rest := iter(words)), np.float64, len(words))
    except ValueError:
        word = words[-1 - len(list(rest))]
        raise FormatError(f"{_show(word[:40])} is not a number") from None


def _check_size(size: int) -> int:
    if not 1 <= size <= MAX_DIMENSION:
        raise FormatError(f"a size of {size:,}, where sizes run from 1 to {MAX_DIMENSION:,}")
    return size


def _show(data: bytes) -> str:
    return repr(data)[1:]
