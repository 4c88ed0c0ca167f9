"""Read an ark of vectors from start to end."""

import functools
import logging
import re
from collections.abc import Iterator

import numpy as np

from splda.errors import SpldaError
from splda.formats.kaldi.arrays import BINARY_MARK, parse_vector, vector_header
from splda.formats.kaldi.cursor import Cursor, FormatError, located
from splda.formats.kaldi.fields import gather
from splda.formats.kaldi.keys import KEY_PATTERN, decode_keys, parse_key
from splda.formats.streams import Filename, input_name, open_blocks
from splda.formats.text import to_utf8

logger = logging.getLogger(__name__)

_SCP_LOCATION = re.compile(rb"[^\0\[\r\n]+(?::[0-9]+|\|)[ \t]*(?:[\r\n]|\Z)")


def read_ark(rxfilename: Filename, permissive: bool) -> tuple[list[str], np.ndarray]:
    """The keys and the (N, d) vectors. A permissive read keeps what precedes any damage."""
    name = input_name(rxfilename)
    rows = _GrowingRows(name)
    with open_blocks(rxfilename) as blocks:
        try:
            for keys, vectors in _parse_batches(Cursor(to_utf8(blocks, name)), name):
                rows.extend(keys, vectors)
        except FormatError as error:
            if not (permissive and rows.keys):
                raise
            logger.warning("%s; keeping the %d vectors before it", error, len(rows.keys))
    return rows.keys, rows.vectors()


def mixed_dimensions(name: str, key: str, size: int, first_key: str, first_size: int) -> SpldaError:
    return SpldaError(
        f"{name}: key {key} has dimension {size} but key {first_key} has dimension {first_size}"
    )


class _GrowingRows:
    """Rows in a bytearray, which the allocator extends in place, so that no copy is ever held."""

    def __init__(self, name: str) -> None:
        self.keys: list[str] = []
        self._name = name
        self._data = bytearray()
        self._dtype = np.dtype(np.float32)
        self._dimension = 0

    def extend(self, keys: list[str], vectors: np.ndarray) -> None:
        dimension = vectors.shape[1]
        if self.keys and dimension != self._dimension:
            raise mixed_dimensions(self._name, keys[0], dimension, self.keys[0], self._dimension)
        with np.errstate(invalid="ignore"):  # The table reports a NaN, with its key.
            if vectors.itemsize > self._dtype.itemsize:
                self._data = bytearray(self.vectors().astype(vectors.dtype))
                self._dtype = vectors.dtype
            self._data += vectors.astype(self._dtype, copy=False).data
        self._dimension = dimension
        self.keys += keys

    def vectors(self) -> np.ndarray:
        return np.frombuffer(self._data, self._dtype).reshape(len(self.keys), self._dimension)


def _parse_batches(cursor: Cursor, name: str) -> Iterator[tuple[list[str], np.ndarray]]:
    """Parse one entry with every check, then in one step the entries like it that follow."""
    if cursor.peek(2) == BINARY_MARK:
        raise FormatError(f"{name} is not a table: it holds one Kaldi object, with no key")
    place = f"{name}, at its start"
    while cursor.skip_space():
        with located(place):
            key = parse_key(cursor)
        with located(f"{name}, key {key}"):
            binary = cursor.accept(BINARY_MARK)
            if not binary and _SCP_LOCATION.match(cursor.peek(256)):
                raise FormatError("this looks like an scp file: read it with 'scp:', not 'ark:'")
            vector = parse_vector(cursor, binary)
        yield [key], vector[np.newaxis]
        if binary:
            with located(name):
                keys, vectors = _parse_alike(cursor, vector)
            if keys:
                yield keys, vectors
                key = keys[-1]
        place = f"{name}, after key {key}"


def _parse_alike(cursor: Cursor, like: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Parse the run of whole, buffered entries that have the type and the size of `like`."""
    header = b" " + vector_header(like.dtype, len(like))
    data = cursor.buffered()
    keys = _entry_pattern(header, like.nbytes).findall(data)
    if keys and not keys[-1]:
        keys.pop()
    key_lengths = np.fromiter(map(len, keys), np.intp, len(keys))
    ends = np.cumsum(key_lengths + (len(header) + like.nbytes))
    if keys:
        cursor.skip(int(ends[-1]))
    return decode_keys(keys), gather(data, ends - like.nbytes, like.nbytes).view(like.dtype)


@functools.lru_cache
def _entry_pattern(header: bytes, value_bytes: int) -> re.Pattern[bytes]:
    # The second branch swallows all from the first entry that differs, and gives an empty key.
    # Without it the search would skip ahead and could take values for an entry.
    pattern = b"(%b)%b.{%d}|.+" % (KEY_PATTERN, re.escape(header), value_bytes)
    return re.compile(pattern, re.DOTALL)
