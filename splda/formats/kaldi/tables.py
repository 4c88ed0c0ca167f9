"""Tables of vectors: Kaldi's arks and scps, NumPy's files, JSON and text matrices."""

import logging
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import cast

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.folders import table_files
from splda.formats.kaldi.ark import read_ark, write_ark
from splda.formats.kaldi.arrays import binary_header, format_text
from splda.formats.kaldi.keys import (
    ALL_KEYS,
    UsedKeys,
    encode_keys,
    first_duplicate,
    first_few,
    spelt_as,
)
from splda.formats.kaldi.rows import TableRows
from splda.formats.kaldi.scp import read_scp
from splda.formats.kaldi.script import read_script
from splda.formats.kaldi.specifiers import (
    ReadSpecifier,
    is_numpy_table,
    parse_rspecifier,
    parse_wspecifier,
)
from splda.formats.kaldi.stored import locate
from splda.formats.numpy_files import numpy_vectors
from splda.formats.streams import BLOCK_SIZE, Filename, input_name, output_name

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class VectorTable:
    """Distinct keys and their finite vectors, (N, d), in file order. `name` is for messages."""

    keys: list[str]
    vectors: np.ndarray
    name: str

    def __len__(self) -> int:
        return len(self.keys)

    def rows(self, keys: Iterable[str], wanted_by: str) -> np.ndarray:
        """The row of each key. `wanted_by` names the file that asks, should a key be missing."""
        keys = list(keys)
        try:
            return np.fromiter(map(self._row_of.__getitem__, keys), np.intp, len(keys))
        except KeyError:
            missing = [key for key in dict.fromkeys(keys) if key not in self._row_of]
            count = "1 key has" if len(missing) == 1 else f"{len(missing)} keys have"
            raise SpldaError(
                f"{wanted_by}: {count} no vector in {self.name}: {first_few(missing)}"
            ) from None

    def spelt_as(self, keys: Sequence[str]) -> "VectorTable":
        """The table under these keys, where only audio endings tell them from its own."""
        return replace(self, keys=spelt_as(self.keys, keys))

    def only(self, keys: Container[str]) -> "VectorTable":
        """The entries whose key is one of these."""
        kept = np.fromiter(map(keys.__contains__, self.keys), bool, len(self))
        if kept.all():
            return self
        return VectorTable(list(compress(self.keys, kept)), self.vectors[kept], self.name)

    @cached_property
    def _row_of(self) -> dict[str, int]:
        return {key: row for row, key in enumerate(self.keys)}


def read_vectors(
    rspecifier: Filename, used: UsedKeys = ALL_KEYS, repeats: bool = False, most: int = 0
) -> VectorTable:
    """Read a whole table: float32 if no entry has more precision, and float64 otherwise.

    A fault outside the keys that will be `used` is a warning, and then only those are given.
    With `repeats`, for a reader that needs no keys, they need not be distinct. Over `most` vectors,
    if that is given, may be left in their files as `StoredVectors`.
    """
    specifier = parse_rspecifier(rspecifier)
    parts, name = [specifier], input_name(specifier.rxfilename)
    if is_numpy_table(specifier.rxfilename) and (folder := Path(specifier.rxfilename)).is_dir():
        files = table_files(folder)
        parts = [parse_rspecifier(file) for file in files]
        name = str(files[0]) if len(files) == 1 else f"{files[0]} to {files[-1].name}"
    try:
        if most and (located := locate(parts, most)):
            keys, vectors, line_numbers = located[0], cast(np.ndarray, located[1]), None
        elif len(parts) == 1:
            keys, vectors, line_numbers = _read_part(parts[0], used)
        else:
            rows = TableRows(name, used)
            for keys, vectors, _ in (_read_part(part, used) for part in parts):
                if keys:  # A job may have had nothing to do.
                    rows.extend(keys, vectors)
            (keys, vectors), line_numbers = rows.finish(), None
    except MemoryError:
        raise SpldaError(f"{name}: the table does not fit in memory") from None
    table = VectorTable(keys, vectors, name)
    try:
        _check_table(keys, vectors, name, line_numbers, repeats)
    except SpldaError as fault:
        if len(table := table.only(used)) in (0, len(keys)):
            raise
        _check_table(table.keys, table.vectors, name)
        logger.warning("%s. That entry is not used", fault)
    return table


def write_vectors(wspecifier: Filename, keys: Sequence[str], vectors: np.ndarray) -> None:
    """Write float32 vectors as `FV` and all others as `DV`, or text that reads back exactly."""
    specifier = parse_wspecifier(wspecifier)
    name = output_name(specifier.ark)
    vectors = np.asarray(vectors)
    if vectors.ndim != 2 or len(vectors) != len(keys) or vectors.shape[1] == 0:
        raise ValueError(f"{len(keys)} keys do not fit vectors of shape {vectors.shape}")
    vectors = vectors.astype("<f4" if vectors.dtype == np.float32 else "<f8", copy=False)
    _check_table(keys, vectors, f"cannot write {name}")
    encoded = encode_keys(keys, f"cannot write {name}")
    header = binary_header(vectors[0])
    objects = (header + row.tobytes() if specifier.binary else format_text(row) for row in vectors)
    write_ark(specifier, zip(encoded, objects, strict=True))


def _read_part(
    specifier: ReadSpecifier, used: UsedKeys
) -> tuple[list[str], np.ndarray, np.ndarray | None]:
    """Keys and vectors, and their line numbers if they have any."""
    if is_numpy_table(specifier.rxfilename):
        name = str(specifier.rxfilename)
        return *TableRows(name, used).take_all(numpy_vectors(Path(name))), None
    if not specifier.is_scp:
        return *read_ark(specifier.rxfilename, specifier.permissive, used), None
    script = read_script(specifier.rxfilename)
    keys, vectors = read_scp(script, specifier.permissive, used)
    return keys, vectors, script.line_numbers if len(keys) == len(script.keys) else None


def _check_table(
    keys: Sequence[str],
    vectors: np.ndarray,
    name: str,
    line_numbers: np.ndarray | None = None,
    repeats: bool = False,
) -> None:
    if len(keys) == 0:
        raise SpldaError(f"{name}: the table is empty")
    if duplicate := first_duplicate(keys):
        first, again = duplicate
        places = f"entries {first + 1} and {again + 1}"
        if line_numbers is not None:
            places = f"lines {line_numbers[first]} and {line_numbers[again]}"
        fault = f"{name}: duplicate key {keys[first]}, at {places}"
        if not repeats:
            raise SpldaError(fault)
        logger.warning("%s. Each entry counts", fault)
    step = max(1, BLOCK_SIZE // vectors[:1].nbytes)
    for start in range(0, len(vectors), step):
        finite = np.isfinite(vectors[start : start + step])
        if not finite.all():
            key = keys[start + int(finite.all(axis=1).argmin())]
            raise SpldaError(f"{name}, key {key}: the vector holds NaN or infinity")
