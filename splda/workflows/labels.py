"""Between the names in users' lists and the numbers that the maths works with."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.keys import first_few
from splda.formats.kaldi.lists import read_utt2spk, spk2utt_to_utt2spk
from splda.formats.kaldi.tables import VectorTable
from splda.formats.streams import Filename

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


def read_known(table: VectorTable, utt2spk: Filename | None) -> Labels:
    """Labels for some of a table. A speaker of −1 is none, as it is in Python."""
    listed = read_utt2spk(utt2spk) if utt2spk else {}
    known = {key: speaker for key, speaker in listed.items() if speaker not in ("-1", "-1.0")}
    return _labels_within(table, known, str(utt2spk))


def read_start(table: VectorTable, utt2spk: Filename) -> np.ndarray:
    labels = _labels_within(table, read_utt2spk(utt2spk), str(utt2spk))
    if missing := _unlabelled(table, labels):
        raise SpldaError(f"{utt2spk}: no speaker for {missing}")
    return labels.index


def _labels_within(table: VectorTable, utt2spk: Mapping[str, str], name: str) -> Labels:
    labels = Labels.of(table.keys, utt2spk)
    if np.count_nonzero(labels.index >= 0) < len(utt2spk):
        table.rows(utt2spk, name)  # Raises, with the keys that the table lacks.
    return labels


def training_set(
    table: VectorTable, spk2utt: Mapping[str, Sequence[str]], name: str
) -> tuple[np.ndarray, np.ndarray]:
    """The labelled vectors and their labels.

    As in Kaldi, what only one side has is left out, and an utterance counts as often as listed.
    """
    utt2spk = {key: speaker for speaker, keys in spk2utt.items() for key in keys}
    listed = sum(map(len, spk2utt.values()))
    if listed == len(spk2utt):
        spk2utt_to_utt2spk(spk2utt, name)  # Tells a utt2spk for what it is.
    labels = Labels.of(table.keys, utt2spk)
    used = np.flatnonzero(labels.index >= 0)
    if not len(used):
        raise SpldaError(
            f"{name}: none of its utterances ({first_few(list(utt2spk))}) is in {table.name} "
            f"({first_few(table.keys)})"
        )
    if len(used) < len(utt2spk):
        warn_of_absent(table, utt2spk, name)
    if len(used) < len(table):
        logger.warning("%s: leaving out %s, with no speaker", name, _unlabelled(table, labels))
    if listed > len(utt2spk):
        present = set(table.keys)
        pairs = [(key, own) for own, keys in spk2utt.items() for key in keys if key in present]
        keys, speakers = zip(*pairs, strict=True)
        twice = [key for key, times in Counter(keys).items() if times > 1]
        logger.warning("%s: counting utterances as often as listed: %s", name, first_few(twice))
        return table.vectors[table.rows(keys, name)], number_speakers(speakers)[0]
    return table.vectors if len(used) == len(table) else table.vectors[used], labels.index[used]


def warn_of_absent(table: VectorTable, utterances: Iterable[str], name: str) -> None:
    present = set(table.keys)
    if absent := [key for key in utterances if key not in present]:
        logger.warning(
            "%s: leaving out %d utterances with no vector: %s", name, len(absent), first_few(absent)
        )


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
