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


def parse_vector(cursor: Cursor, binary: bool) -> np.ndarray:
    """Parse what follows the binary mark, if any. Text gives float64."""
    if binary:
        if cursor.peek(3) in (b"FM ", b"DM ", *_COMPRESSED):
            raise FormatError("a matrix where a vector belongs")
        return _parse_binary(cursor, b"V")
    body = _take_brackets(cursor, "vector")
    if b"\n" in body or b"\r" in body:
        raise FormatError("a matrix, or a missing ']', where a vector on one line belongs")
    return _parse_numbers(body)


def parse_matrix(cursor: Cursor, binary: bool) -> np.ndarray:
    """Parse what follows the binary mark, if any. Text gives float64."""
    if binary:
        if cursor.peek(3) in (b"FV ", b"DV "):
            raise FormatError("a vector where a matrix belongs")
        if cursor.peek(3) in _COMPRESSED:
            raise FormatError("a compressed matrix; expand it with Kaldi's copy-matrix")
        return _parse_binary(cursor, b"M")
    lines = _take_brackets(cursor, "matrix").replace(b";", b"\n").splitlines()
    rows = [_parse_numbers(line) for line in lines if line.strip()]
    _check_size(len(rows))
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise FormatError(f"row {number} has {len(row)} values but row 1 has {len(rows[0])}")
    return np.array(rows)


def parse_int32(cursor: Cursor) -> int:
    width, value = _SIZE.unpack(cursor.take(_SIZE.size))
    if width != 4:
        raise FormatError("damaged: a 32-bit integer belongs here")
    return int(value)


def vector_header(dtype: np.dtype, dimension: int) -> bytes:
    """What comes before the values of a binary vector, from the binary mark on."""
    return BINARY_MARK + (b"FV " if dtype.itemsize == 4 else b"DV ") + _SIZE.pack(4, dimension)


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


def _parse_binary(cursor: Cursor, letter: bytes) -> np.ndarray:
    token = cursor.take(3)
    if token[:1] not in _DTYPES or token[1:] != letter + b" ":
        kind = "vector" if letter == b"V" else "matrix"
        raise FormatError(f"expected a {kind} but found {_show(token + cursor.peek(9))}")
    shape = [_check_size(parse_int32(cursor)) for _ in range(1 if letter == b"V" else 2)]
    dtype = _DTYPES[token[:1]]
    return np.frombuffer(cursor.take(math.prod(shape) * dtype.itemsize), dtype).reshape(shape)


def _take_brackets(cursor: Cursor, kind: str) -> bytes:
    if not cursor.skip_space() or cursor.peek(2) == BINARY_MARK[:1]:
        raise FormatError(f"empty or truncated: the data ends where a {kind} belongs")
    if not cursor.accept(b"["):
        raise FormatError(f"expected a {kind} but found {_show(cursor.peek(20))}")
    return cursor.take_through(b"]", _MAX_TEXT_BYTES)


def _parse_numbers(text: bytes) -> np.ndarray:
    words = text.split()
    _check_size(len(words))
    try:
        return np.fromiter(map(float, words), np.float64, len(words))
    except ValueError:
        word = next(word for word in words if not is_number(word))
        raise FormatError(f"{_show(word[:40])} is not a number") from None


def is_number(word: bytes) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def _check_size(size: int) -> int:
    if not 1 <= size <= MAX_DIMENSION:
        raise FormatError(f"a size of {size:,}, where sizes run from 1 to {MAX_DIMENSION:,}")
    return size


def _show(data: bytes) -> str:
    return repr(data)[1:]
