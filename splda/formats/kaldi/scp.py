"""Read the vectors that an scp points to, visiting each ark once and in order."""

import logging
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.arrays import BINARY_MARK, as_vector, binary_header, parse_array
from splda.formats.kaldi.cursor import Cursor, FormatError, located
from splda.formats.kaldi.fields import gather
from splda.formats.kaldi.keys import UsedKeys
from splda.formats.kaldi.rows import TableRows
from splda.formats.kaldi.script import NO_OFFSET, Script
from splda.formats.numpy_files import NPY_MAGIC, parse_npy
from splda.formats.streams import BLOCK_SIZE, open_file
from splda.formats.text import to_utf8

logger = logging.getLogger(__name__)

_SPAN = re.compile(r":|([0-9]{1,9}):([0-9]{1,9})")
# Kaldi lets a range end this far past the last element, to forgive rounded times.
_RANGE_TOLERANCE = 3


def read_scp(script: Script, permissive: bool, used: UsedKeys) -> tuple[list[str], np.ndarray]:
    """The keys and the (N, d) vectors. A permissive read leaves out entries that cannot be read.

    So does any read, where their keys will not be `used`.
    """
    result = TableRows(script.name, used, script.keys)
    failures = []
    in_bulk = script.offsets != NO_OFFSET
    in_bulk[list(script.ranges)] = False
    location = ""
    for rows in _rows_by_source(script):
        tried_bulk = False
        for row in _still_missing(rows, result):
            try:
                if script.location(row) != location:  # Many ranges may cut one matrix.
                    array, location = _read_entry(script, row), script.location(row)
                with located(location):
                    vector = as_vector(_cut(array, script, row) if row in script.ranges else array)
            except SpldaError as error:
                failures.append(f"{script.place(row)}: {error}")
                if permissive or script.keys[row] not in used:
                    continue
                raise SpldaError(failures[-1]) from None
            result.put(np.array([row]), vector[np.newaxis])
            if in_bulk[row] and not tried_bulk:
                tried_bulk = True
                _read_alike(script, rows[in_bulk[rows]], array, result)
    if failures and not result.filled.any():
        raise SpldaError(f"no entry can be read; the first is {failures[0]}")
    if failures:
        logger.warning(
            "left out %d unreadable entries; the first is %s", len(failures), failures[0]
        )
    return result.finish()


def _rows_by_source(script: Script) -> list[np.ndarray]:
    """The rows of each file or command, by rising offset."""
    order = np.argsort(script.source_index, kind="stable")
    groups = _split_at_changes(order, script.source_index[order])
    return [rows[np.argsort(script.offsets[rows])] for rows in groups]


def _still_missing(rows: np.ndarray, result: TableRows) -> Iterator[int]:
    """Give each row that is unfilled when its turn comes."""
    yield from rows[:1].tolist()
    rest = rows[1:]
    yield from (row for row in rest[~result.filled[rest]].tolist() if not result.filled[row])


def _read_entry(script: Script, row: int) -> np.ndarray:
    """Read one entry of any kind, with every check."""
    whole_file = script.offsets[row] == NO_OFFSET
    with script.open(row) as blocks, located(script.location(row)):
        head = next(blocks, b"")
        blocks = chain([head], blocks)
        if whole_file and head.startswith(NPY_MAGIC):
            return parse_npy(Cursor(blocks))
        cursor = Cursor(to_utf8(blocks, script.source(row)) if whole_file else blocks)
        binary = cursor.accept(BINARY_MARK)
        if not (whole_file or binary or (cursor.skip_space() and cursor.peek(1) == b"[")):
            raise FormatError("no vector starts at this offset; was the ark changed after the scp?")
        return parse_array(cursor, binary)


def _cut(array: np.ndarray, script: Script, row: int) -> np.ndarray:
    """Apply `first:last` to a vector, or `rows` or `rows,columns` to a matrix. Both ends count."""
    text = script.ranges[row]
    misfit = FormatError(f"the range [{text}] does not fit an array of shape {array.shape}")
    slices = []
    for axis, span in enumerate(map(_SPAN.fullmatch, text.split(","))):
        if not span or axis >= array.ndim:
            raise misfit
        size = array.shape[axis]
        first, last = map(int, span.groups()) if span[1] else (0, size - 1)
        if first > min(last, size - 1) or last >= size + (0 if axis else _RANGE_TOLERANCE):
            raise misfit
        if last >= size:
            logger.warning("%s: the range [%s] is cut at %d", script.place(row), text, size - 1)
        slices.append(slice(first, last + 1))
    return array[tuple(slices)]


def _read_alike(script: Script, rows: np.ndarray, like: np.ndarray, result: TableRows) -> None:
    """Fill those rows of one ark that are binary arrays with the type and the shape of `like`."""
    header = np.frombuffer(binary_header(like), np.uint8)
    entry_bytes = len(header) + like.nbytes
    with open_file(Path(script.source(rows[0]))) as file:
        for near in _split_at_changes(rows, script.offsets[rows] // BLOCK_SIZE):
            offsets = script.offsets[near]
            starts = offsets - offsets[0]
            try:
                file.seek(offsets[0])
            except OSError:  # An absurd offset, which `_read_entry` reports with its key.
                return
            data = file.read(starts[-1] + entry_bytes)
            alike = starts + entry_bytes <= len(data)
            alike[alike] = (gather(data, starts[alike], len(header)) == header).all(axis=1)
            if alike.any():
                values = gather(data, starts[alike] + len(header), like.nbytes)
                result.put(near[alike], values.view(like.dtype))


def _split_at_changes(rows: np.ndarray, labels: np.ndarray) -> list[np.ndarray]:
    return np.split(rows, np.flatnonzero(np.diff(labels)) + 1)
