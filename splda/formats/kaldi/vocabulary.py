"""Number the distinct strings of a column, many at a time."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import count

import numpy as np

_SLOT_BITS = 20
_GOLDEN_RATIO = 0x9E3779B97F4A7C15


@dataclass(frozen=True, eq=False)
class Column:
    """The distinct words of a column, and which of them each row holds."""

    words: list[str]
    index: np.ndarray

    def word(self, row: int) -> str:
        return self.words[self.index[row]]

    def select(self, rows: np.ndarray | slice) -> "Column":
        """Keep some rows, and only the words that they use."""
        index = self.index[rows]
        if not self.words:  # A file of scores may have no keys.
            return Column([], index)
        used = np.zeros(len(self.words), bool)
        used[index] = True
        if used.all():
            return Column(self.words, index)
        renumbered = np.cumsum(used, dtype=index.dtype) - 1
        return Column([self.words[i] for i in np.flatnonzero(used).tolist()], renumbered[index])


class Vocabulary:
    """Numbers byte strings in order of first appearance.

    A dict holds the truth. A trial list repeats each key many times, so a cache in arrays, indexed
    by a hash, answers most look-ups. Each answer is checked against the string itself: a collision
    costs a visit to the dict, never a wrong number.
    """

    def __init__(self) -> None:
        self._numbers: defaultdict[bytes, int] = defaultdict(count().__next__)
        self._slots = np.zeros(1 << _SLOT_BITS, np.int32)
        self._strings = np.zeros(1, "S8")

    def words(self) -> list[str]:
        return [word.decode() for word in self._numbers]

    def encode(self, strings: np.ndarray) -> np.ndarray:
        """The int32 number of each non-empty string, as `gather_strings` gives them."""
        if strings.itemsize > self._strings.itemsize:
            self._strings = self._strings.astype(strings.dtype)
        strings = strings.astype(self._strings.dtype, copy=False)
        width = strings.itemsize // 8
        chunks = strings.view(np.uint64)
        slots = _hash(chunks.reshape(-1, width))
        numbers = self._slots.take(slots)
        differing = np.flatnonzero(self._strings.take(numbers).view(np.uint64) != chunks) // width
        if differing.size:
            missed = differing[np.diff(differing, prepend=-1) > 0]
            # In a sorted list a new key comes many times running, and one visit serves them all.
            unknown = strings[missed]
            runs = np.flatnonzero(np.append(True, unknown[1:] != unknown[:-1]))
            found = self._look_up(unknown[runs])
            numbers[missed] = np.repeat(found, np.diff(runs, append=len(missed)))
            self._slots[slots[missed]] = numbers[missed]
        return numbers

    def _look_up(self, strings: np.ndarray) -> np.ndarray:
        numbers = np.fromiter(map(self._numbers.__getitem__, strings.tolist()), np.int32)
        if len(self._numbers) > len(self._strings):
            room = np.zeros(len(self._numbers), self._strings.dtype)
            self._strings = np.concatenate((self._strings, room))
        self._strings[numbers] = strings
        return numbers


def _hash(chunks: np.ndarray) -> np.ndarray:
    """A slot for each row of uint64. Zeros at the end of a row do not change it."""
    multipliers = np.cumprod(np.full(chunks.shape[1], _GOLDEN_RATIO, np.uint64))
    folded = chunks ^ (chunks >> np.uint64(32))  # Else a chunk's last bytes reach few bits.
    return ((folded @ multipliers) >> np.uint64(64 - _SLOT_BITS)).view(np.int64)
