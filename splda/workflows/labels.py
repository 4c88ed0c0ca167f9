"""Between the names in users' lists and the numbers that the maths works with."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.keys import first_few
from splda.formats.kaldi.tables import VectorTable

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Labels:
    """Vector j is of speaker `names[index[j]]`, or of none that is known where `index[j]` is −1."""

    index: np.ndarray
    names: list[str]

    @classmethod
    def of(cls, keys: Sequence[str], utt2spk: Mapping[str, str]) -> "Labels":
        """Speakers are numbered in the order of `keys`, so that of the list does not matter."""
        return cls(*number_speakers(map(utt2spk.get, keys)))


def number_speakers(speakers: Iterable[Any]) -> tuple[np.ndarray, list[Any]]:
    """Number speakers as they first appear, with −1 for None. Also gives each number's speaker."""
    numbers: dict[Any, int] = {None: -1}
    index = np.array([numbers.setdefault(speaker, len(numbers) - 1) for speaker in speakers])
    return index, list(numbers)[1:]


def partial_labels(table: VectorTable, utt2spk: Mapping[str, str], name: str) -> Labels:
    """Labels for some of a table. Each listed key must be in it."""
    table.rows(utt2spk, name)
    return Labels.of(table.keys, utt2spk)


def complete_labels(table: VectorTable, utt2spk: Mapping[str, str], name: str) -> Labels:
    labels = partial_labels(table, utt2spk, name)
    if missing := _unlabelled(table, labels):
        raise SpldaError(f"{name}: no speaker for {missing}")
    return labels


def training_set(
    table: VectorTable, utt2spk: Mapping[str, str], name: str
) -> tuple[np.ndarray, np.ndarray]:
    """The labelled vectors and their labels. As in Kaldi, what only one side has is left out."""
    labels = Labels.of(table.keys, utt2spk)
    used = labels.index >= 0
    if not used.any():
        raise SpldaError(
            f"{name}: none of its utterances ({first_few(list(utt2spk))}) is in {table.name} "
            f"({first_few(table.keys)})"
        )
    if used.sum() < len(utt2spk):
        keys = set(table.keys)
        absent = [key for key in utt2spk if key not in keys]
        logger.warning(
            "%s: leaving out %d utterances with no vector: %s", name, len(absent), first_few(absent)
        )
    if used.all():
        return table.vectors, labels.index
    logger.warning("%s: leaving out %s, with no speaker", name, _unlabelled(table, labels))
    return table.vectors[used], labels.index[used]


def _unlabelled(table: VectorTable, labels: Labels) -> str:
    keys = [table.keys[row] for row in np.flatnonzero(labels.index < 0)]
    return f"{len(keys)} vectors of {table.name} ({first_few(keys)})" if keys else ""


def speaker_names(speakers: int, given: Sequence[str] = ()) -> list[str]:
    """The user's names for the first speakers, and new ones, which sort in order, for the rest."""
    taken, width = set(given), max(4, len(str(speakers)))
    fresh = (name for number in count(1) if (name := f"spk{number:0{width}}") not in taken)
    return [*given, *(next(fresh) for _ in range(speakers - len(given)))]


def as_utt2spk(keys: Sequence[str], labels: np.ndarray, names: Sequence[str]) -> dict[str, str]:
    return dict(zip(keys, map(names.__getitem__, labels.tolist()), strict=True))
