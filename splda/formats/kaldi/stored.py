"""Vectors that are left in their binary arks, and read only when some rows are asked for."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from splda.base.errors import SpldaError
from splda.base.linalg import blocks
from splda.formats.kaldi.ark import parse_batches
from splda.formats.kaldi.arrays import BINARY_MARK, binary_header, parse_array
from splda.formats.kaldi.cursor import Cursor
from splda.formats.kaldi.fields import gather
from splda.formats.kaldi.script import read_script
from splda.formats.kaldi.specifiers import ReadSpecifier
from splda.formats.streams import open_file, open_file_blocks, size_hint

# Entries that are on average nearer than this many bytes are read with all that lies between.
_NEAR, _AT_ONCE = 8192, 2048


@dataclass(frozen=True, eq=False)
class StoredVectors:
    """Stands in for an array (N, d). Indexing reads rows, and `take` only narrows the list.

    Attributes:
        paths: the arks.
        files, offsets: each vector's ark, and its place there as an scp gives it, (N,).
        like: a vector of the type and the size of all.
        stamps: each ark's size and time of change, by which a job knows its earlier results.
    """

    paths: np.ndarray
    files: np.ndarray
    offsets: np.ndarray
    like: np.ndarray
    stamps: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), len(self.like)

    @property
    def dtype(self) -> np.dtype:
        return self.like.dtype

    def __len__(self) -> int:
        return len(self.offsets)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self[:].astype(dtype or self.dtype, copy=False)

    def __iter__(self) -> Iterator[np.ndarray]:
        return (row for rows in blocks(*self.shape) for row in self[rows])

    def take(self, rows: np.ndarray, axis: int = 0) -> "StoredVectors":
        return replace(self, files=self.files[rows], offsets=self.offsets[rows])

    def __getitem__(self, rows: np.ndarray | slice) -> np.ndarray:
        files, offsets = self.files[rows], self.offsets[rows]
        vectors, order = (
            np.empty((len(files), len(self.like)), self.dtype),
            np.lexsort([offsets, files]),
        )
        for group in filter(len, np.split(order, np.flatnonzero(np.diff(files[order])) + 1)):
            with open_file(path := Path(self.paths[files[group[0]]])) as file:
                for part in blocks(len(group), 1, _AT_ONCE):
                    vectors[group[part]] = self._read(file.fileno(), offsets[group[part]], path)
        return vectors

    def _read(self, descriptor: int, offsets: np.ndarray, path: Path) -> np.ndarray:
        header = binary_header(self.like)
        size, starts = len(header) + self.like.nbytes, offsets - offsets[0]
        if starts[-1] < _NEAR * len(starts):
            data = os.pread(descriptor, starts[-1] + size, offsets[0])
        else:
            data = b"".join([os.pread(descriptor, size, offset) for offset in offsets.tolist()])
            starts = size * np.arange(len(starts))
        is_whole = len(data) == starts[-1] + size
        if not is_whole or gather(data, starts, len(header)).tobytes() != header * len(starts):
            raise SpldaError(f"{path} has changed since it was first read")
        return gather(data, starts + len(header), self.like.nbytes).view(self.dtype)


def locate(parts: Sequence[ReadSpecifier], most: int) -> tuple[list[str], StoredVectors] | None:
    """The keys and places of a table of over `most` vectors, if all are alike and in plain arks.

    The reader of whole tables takes any other, and names its faults.
    """
    sizes = [size_hint(part.rxfilename) for part in parts]
    if sum(sizes) < 8 * most or not all(Path(part.rxfilename).is_file() for part in parts):
        return None
    keys, paths, files, offsets = list[str](), dict[str, int](), [], []
    try:
        for part in parts:
            if part.is_scp:
                script = read_script(part.rxfilename)
                names, sources, index, places = (
                    script.keys,
                    script.sources,
                    script.source_index,
                    script.offsets,
                )
                if script.ranges or (places < 0).any():
                    return None
            elif listed := _entries(Path(part.rxfilename), sum(sizes) / most):
                (names, places), sources = listed, [str(part.rxfilename)]
                index = np.zeros(len(names), np.intp)
            else:
                return None
            numbers = [paths.setdefault(str(Path(x).absolute()), len(paths)) for x in sources]
            keys += names
            files.append(np.array(numbers, np.int32)[index])
            offsets.append(places.copy())
        if len(keys) <= most or not all(map(size_hint, paths)):
            return None
        where = np.array([*paths]), np.hstack(files), np.hstack(offsets)
        with open_file_blocks(Path(where[0][where[1][0]]), int(where[2][0])) as stream:
            cursor = Cursor(stream)
            like = parse_array(cursor, cursor.accept(BINARY_MARK)).ravel()
        stamps = np.array([(info.st_size, info.st_mtime_ns) for info in map(os.stat, paths)])
        stored = StoredVectors(*where, like, stamps)
        for rows in blocks(*stored.shape):
            stored[rows]
    except SpldaError:
        return None
    return keys, stored


def _entries(path: Path, longest: float) -> tuple[list[str], np.ndarray] | None:
    """An ark's keys and offsets, if it has nothing but binary vectors of under `longest` bytes."""
    keys, size = list[str](), 0
    with open_file_blocks(path, 0) as stream:
        cursor = Cursor(stream)
        if b" " + BINARY_MARK not in cursor.peek(1024):
            return None
        for names, vectors in parse_batches(cursor, str(path)):
            if (size := len(binary_header(vectors[0])) + vectors[0].nbytes) > longest:
                return None
            keys += names
    ends = np.cumsum(np.fromiter(map(len, map(str.encode, keys)), np.int64, len(keys)) + 1 + size)
    return (keys, ends - size) if ends[-1] == size_hint(path) else None
