"""Read an ark of vectors from start to end, and write an ark of anything."""

import functools
import logging
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import nullcontext

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.arrays import BINARY_MARK, as_vector, binary_header, parse_array
from splda.formats.kaldi.cursor import Cursor, FormatError, located
from splda.formats.kaldi.fields import gather
from splda.formats.kaldi.keys import KEY_PATTERN, UsedKeys, decode_keys, encode_keys, parse_key
from splda.formats.kaldi.specifiers import WriteSpecifier
from splda.formats.streams import Filename, input_name, open_blocks, open_output, size_hint
from splda.formats.text import to_utf8
from splda.formats.text_vectors import is_text_table, text_vectors

logger = logging.getLogger(__name__)

_HEAD_BYTES = 1 << 16
_SCP_LOCATION = re.compile(rb"[^\0\[\r\n]+(?::[0-9]+|\||\.npy)(?:\[[0-9:,]+\])?[ \t]*(?:[\r\n]|\Z)")


def read_ark(
    rxfilename: Filename, permissive: bool, used: UsedKeys
) -> tuple[list[str], np.ndarray]:
    """The keys and the (N, d) vectors. A permissive read keeps what precedes any damage."""
    name = input_name(rxfilename)
    rows = GrowingRows(DimensionRule(name, used), size_hint(rxfilename))
    with open_blocks(rxfilename) as blocks:
        cursor = Cursor(to_utf8(blocks, name))
        try:
            if is_text_table(cursor.peek(_HEAD_BYTES)):
                return rows.take_all(text_vectors(cursor.rest(), name), name)
            for keys, vectors in _parse_batches(cursor, name):
                rows.extend(keys, vectors)
        except FormatError as error:
            if not (permissive and rows.keys):
                raise
            logger.warning("%s; keeping the %d vectors before it", error, len(rows.keys))
    return rows.keys, rows.finish()


def write_ark(specifier: WriteSpecifier, entries: Iterable[tuple[bytes, bytes]]) -> None:
    """Write each key and its object, and the scp if one is asked for."""
    path, position = os.fsencode(specifier.ark), 0
    # The scp is finished last, so it never points into an ark that is not there yet.
    scp_output = open_output(specifier.scp) if specifier.scp else nullcontext()
    with scp_output as scp, open_output(specifier.ark) as ark:
        for key, value in entries:
            ark.write(b"%b %b" % (key, value))
            if scp:
                scp.write(b"%b %b:%d\n" % (key, path, position + len(key) + 1))
            position += len(key) + 1 + len(value)


class DimensionRule:
    """A table's used entries have one dimension. Any other is left out, with a warning."""

    def __init__(self, name: str, used: UsedKeys) -> None:
        self._name, self._used, self._warned = name, used, False

    def prefers(self, new: Iterable[str], size: int, old: Iterable[str], old_size: int) -> bool:
        """Whether to keep the new entries, and not the old ones of another dimension."""
        key = next((key for key in new if key in self._used), None)
        baseline = key and next((key for key in old if key in self._used), None)
        if baseline:
            cause = f"key {key} has dimension {size} but key {baseline} has dimension {old_size}"
            raise SpldaError(f"{self._name}: {cause}")
        if not self._warned:
            cause = f"there are vectors of dimension {old_size} and {size}"
            logger.warning("%s: %s. Leaving out some that are not used", self._name, cause)
        self._warned = True
        return key is not None


class GrowingRows:
    """Rows of unknown number, in an array that is resized in place, so that no copy is held.

    Room for `expected_bytes` is reserved at once. NumPy then gets huge pages, which saves about a
    third of the reading time, and the part that stays untouched costs no memory.
    """

    def __init__(self, rule: DimensionRule, expected_bytes: int) -> None:
        self.keys: list[str] = []
        self._rule = rule
        self._expected_bytes = expected_bytes
        self._array = np.empty((0, 0))

    def extend(self, keys: list[str], vectors: np.ndarray) -> None:
        dimension, expected = vectors.shape[1], self._array.shape[1]
        if self.keys and dimension != expected:
            if not self._rule.prefers(keys, dimension, self.keys, expected):
                return
            self.keys = []
        start, end = len(self.keys), len(self.keys) + len(keys)
        if not self.keys:
            capacity = self._expected_bytes // vectors[0].nbytes
            self._array = np.empty((capacity, dimension), vectors.dtype)
        with np.errstate(invalid="ignore"):  # The table reports a NaN, with its key.
            if vectors.itemsize > self._array.itemsize:
                self._array = self._array[:start].astype(vectors.dtype)
            if end > len(self._array):
                self._resize(end + end // 16)
            self._array[start:end] = vectors
        self.keys += keys

    def take_all(
        self, entries: Iterable[tuple[str, np.ndarray]], name: str
    ) -> tuple[list[str], np.ndarray]:
        """For formats that allow keys which Kaldi does not."""
        for key, vector in entries:
            self.extend([key], vector[np.newaxis])
        encode_keys(self.keys, name)
        return self.keys, self.finish()

    def finish(self) -> np.ndarray:
        self._resize(len(self.keys))
        return self._array

    def _resize(self, rows: int) -> None:
        # No view of the array outlives a statement, so its memory is free to move.
        self._array.resize((rows, self._array.shape[1]), refcheck=False)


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
            array = parse_array(cursor, binary)
            vector = as_vector(array)
        yield [key], vector[np.newaxis]
        if binary:
            with located(name):
                keys, vectors = _parse_alike(cursor, array, len(key.encode()))
            if keys:
                yield keys, vectors
                key = keys[-1]
        place = f"{name}, after key {key}"


def _parse_alike(cursor: Cursor, like: np.ndarray, key_bytes: int) -> tuple[list[str], np.ndarray]:
    """Parse the run of whole, buffered entries that have the type and the shape of `like`."""
    header = b" " + binary_header(like)
    data = cursor.buffered()
    # Keys are often all of one length. The entries then form a grid, which needs no search.
    width = key_bytes + len(header) + like.nbytes
    grid = np.frombuffer(data, np.uint8, len(data) // width * width).reshape(-1, width)
    names, headers, values = np.hsplit(grid, [key_bytes, key_bytes + len(header)])
    if len(grid) and headers.tobytes() == header * len(grid) and names.min() > ord(" "):
        cursor.skip(grid.size)
        keys = names.copy().view(f"S{key_bytes}").ravel().tolist()
        return decode_keys(keys), values.view(like.dtype)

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
