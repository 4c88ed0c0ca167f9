"""Read the vectors that an scp points to, visiting each ark once and in order."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.ark import mixed_dimensions
from splda.formats.kaldi.arrays import BINARY_MARK, parse_vector, vector_header
from splda.formats.kaldi.cursor import Cursor, FormatError, located
from splda.formats.kaldi.fields import gather
from splda.formats.kaldi.script import NO_OFFSET, Script
from splda.formats.streams import (
    BLOCK_SIZE,
    NO_COMMANDS_VARIABLE,
    commands_forbidden,
    open_blocks,
    open_file,
    open_file_blocks,
)
from splda.formats.text import to_utf8

logger = logging.getLogger(__name__)


def read_scp(script: Script, permissive: bool) -> tuple[list[str], np.ndarray]:
    """The keys and the (N, d) vectors. A permissive read leaves out entries that cannot be read."""
    if commands_forbidden():
        _refuse_commands(script)
    result = _ScatteredRows(script)
    failures = []
    for rows in _rows_by_source(script):
        tried_bulk = False
        for row in _still_missing(rows, result):
            try:
                vector = _read_entry(script, row)
            except SpldaError as error:
                failures.append(f"{script.place(row)}: {error}")
                if permissive:
                    continue
                raise SpldaError(failures[0]) from None
            result.put(np.array([row]), vector[np.newaxis])
            if not tried_bulk and script.offsets[row] != NO_OFFSET:
                tried_bulk = True
                _read_alike(script, rows[script.offsets[rows] != NO_OFFSET], vector, result)
    if not failures:
        return script.keys, result.vectors
    if not result.filled.any():
        raise SpldaError(f"no entry can be read; the first is {failures[0]}")
    logger.warning("left out %d unreadable entries; the first is %s", len(failures), failures[0])
    kept = np.flatnonzero(result.filled)
    return [script.keys[row] for row in kept], result.vectors[kept]


class _ScatteredRows:
    """The result, filled in any order. The first vector sets its dimension."""

    def __init__(self, script: Script) -> None:
        self.vectors = np.empty((len(script.keys), 0), np.float32)
        self.filled = np.zeros(len(script.keys), bool)
        self._script = script
        self._first_key = ""

    def put(self, rows: np.ndarray, vectors: np.ndarray) -> None:
        key, size, expected = self._script.keys[rows[0]], vectors.shape[1], self.vectors.shape[1]
        if not self._first_key:
            self._first_key = key
            self.vectors = np.zeros((len(self.vectors), size), vectors.dtype)
        elif size != expected:
            raise mixed_dimensions(self._script.name, key, size, self._first_key, expected)
        with np.errstate(invalid="ignore"):  # The table reports a NaN, with its key.
            if vectors.itemsize > self.vectors.itemsize:
                self.vectors = self.vectors.astype(vectors.dtype)
            self.vectors[rows] = vectors
        self.filled[rows] = True


def _refuse_commands(script: Script) -> None:
    for row in np.flatnonzero(script.offsets == NO_OFFSET).tolist():
        if script.is_command(row):
            raise SpldaError(
                f"{script.place(row)}: the entry is a command, '{script.source(row)}', and "
                f"--no-commands or {NO_COMMANDS_VARIABLE} forbids commands in scp files"
            )


def _rows_by_source(script: Script) -> list[np.ndarray]:
    """The rows of each file or command, by rising offset."""
    order = np.argsort(script.source_index, kind="stable")
    groups = _split_at_changes(order, script.source_index[order])
    return [rows[np.argsort(script.offsets[rows])] for rows in groups]


def _still_missing(rows: np.ndarray, result: _ScatteredRows) -> Iterator[int]:
    """Give each row that is unfilled when its turn comes."""
    yield from rows[:1].tolist()
    rest = rows[1:]
    yield from (row for row in rest[~result.filled[rest]].tolist() if not result.filled[row])


def _read_entry(script: Script, row: int) -> np.ndarray:
    """Read one entry of any kind, with every check."""
    source, offset = script.source(row), int(script.offsets[row])
    if script.is_command(row):
        opened = open_blocks(source)
    else:
        opened = open_file_blocks(Path(source), max(offset, 0))
    with opened as blocks, located(source if offset == NO_OFFSET else f"{source}:{offset}"):
        cursor = Cursor(to_utf8(blocks, source) if offset == NO_OFFSET else blocks)
        binary = cursor.accept(BINARY_MARK)
        if offset != NO_OFFSET and not binary and not _text_vector_follows(cursor):
            raise FormatError("no vector starts at this offset; was the ark changed after the scp?")
        return parse_vector(cursor, binary)


def _text_vector_follows(cursor: Cursor) -> bool:
    return cursor.skip_space() and cursor.peek(1) == b"["


def _read_alike(script: Script, rows: np.ndarray, like: np.ndarray, result: _ScatteredRows) -> None:
    """Fill those rows of one ark that are binary vectors with the type and the size of `like`."""
    header = np.frombuffer(vector_header(like.dtype, len(like)), np.uint8)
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
