"""The array that a table is read into, in order or not, with no second copy."""

import logging
from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.keys import UsedKeys, encode_keys

logger = logging.getLogger(__name__)


class TableRows:
    """The `used` entries have one dimension. Any other entry is left out, with a warning.

    Room for `expected_bytes` is reserved at once. NumPy then gets huge pages, which saves about a
    third of the reading time, and the part that stays untouched costs no memory.
    """

    def __init__(
        self, name: str, used: UsedKeys, keys: Sequence[str] = (), expected_bytes: int = 0
    ) -> None:
        self.keys, self.filled = list(keys), np.zeros(len(keys), bool)
        self._name, self._used, self._warned = name, used, False
        self._array, self._expected_bytes = np.empty((0, 0)), expected_bytes

    def extend(self, keys: list[str], vectors: np.ndarray) -> None:
        self.keys += keys
        self.put(np.arange(len(self.keys) - len(keys), len(self.keys)), vectors)

    def put(self, rows: np.ndarray, vectors: np.ndarray) -> None:
        """Give vectors to keys that are here already."""
        if (size := vectors.shape[1]) != self._array.shape[1]:
            if self._array.size and not self._prefers(rows, size):
                return
            capacity = max(len(self.keys), self._expected_bytes // vectors[0].nbytes)
            self._array = np.empty((capacity, size), vectors.dtype)
            self.filled = np.zeros(capacity, bool)
        with np.errstate(invalid="ignore"):  # The table reports a NaN, with its key.
            if vectors.itemsize > self._array.itemsize:
                self._array = self._array[: len(self.keys)].astype(vectors.dtype)
            if len(self.keys) > len(self._array):
                self._resize(len(self.keys) * 17 // 16)
            self._array[rows], self.filled[rows] = vectors, True

    def take_all(self, entries: Iterable[tuple[str, np.ndarray]]) -> tuple[list[str], np.ndarray]:
        """For formats that allow keys which Kaldi does not."""
        for key, vector in entries:
            self.extend([key], vector[np.newaxis])
        keys, vectors = self.finish()
        encode_keys(keys, self._name)
        return keys, vectors

    def finish(self) -> tuple[list[str], np.ndarray]:
        """The keys that got a vector, and the (N, d) vectors."""
        self._resize(len(self.keys))
        if self.filled.all():
            return self.keys, self._array
        return list(compress(self.keys, self.filled)), self._array[self.filled]

    def _resize(self, rows: int) -> None:
        # No view of an array outlives a statement, so its memory is free to move.
        self._array.resize((rows, self._array.shape[1]), refcheck=False)
        self.filled.resize(rows, refcheck=False)

    def _prefers(self, rows: np.ndarray, size: int) -> bool:
        """Whether to keep these entries, and not the earlier ones of another dimension."""
        is_used, old_size = self._used.__contains__, self._array.shape[1]
        key = next(filter(is_used, map(self.keys.__getitem__, rows)), None)
        if old := key and next(filter(is_used, compress(self.keys, self.filled)), None):
            cause = f"key {key} has dimension {size} but key {old} has dimension {old_size}"
            raise SpldaError(f"{self._name}: {cause}")
        if not self._warned:
            cause = f"there are vectors of dimension {old_size} and {size}"
            logger.warning("%s: %s. Leaving out some that are not used", self._name, cause)
        self._warned = True
        return key is not None
