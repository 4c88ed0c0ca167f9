"""Between the names in users' lists and the numbers that the maths works with."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, compress, count
from typing import Any

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.keys import first_few, places_of, respelt
from splda.formats.kaldi.lists import known_only, read_utt2spk, spk2utt_to_utt2spk, unknown_speakers
from splda.formats.kaldi.tables import VectorTable
from splda.formats.streams import Filename
from splda.inputs.checks import name_broken
from splda.plda.statistics import renumber

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Labels:
    """Vector j is of speaker `names[index[j]]`, or of none that is known where `index[j]` is −1."""

    index: np.ndarray
    names: list[str]

    @classmethod
    def of(cls, keys: Sequence[str], utt2spk: Mapping[str, str]) -> "Labels":
        """Speakers are numbered in the order of `keys`, so that of the list does not matter."""
        return cls(*number_speakers(map(respelt(utt2spk, keys).get, keys)))


def number_speakers(speakers: Iterable[Any]) -> tuple[np.ndarray, list[Any]]:
    """Number speakers as they first appear, with −1 for None. Also gives each number's speaker."""
    numbers: dict[Any, int] = {None: -1}
    index = np.array([numbers.setdefault(speaker, len(numbers) - 1) for speaker in speakers])
    return index, list(numbers)[1:]


def read_known(table: VectorTable, utt2spk: Filename | None) -> Labels:
    """Labels for some of a table. A speaker of −1 is none, as it is in Python."""
    listed = read_utt2spk(utt2spk) if utt2spk else {}
    known = {key: speaker for key, speaker in listed.items() if speaker not in ("-1", "-1.0")}
    known = known_only(known, str(utt2spk), "those vectors are not fixed")
    return _labels_within(table, known, str(utt2spk))


def read_start(table: VectorTable, utt2spk: Filename) -> np.ndarray:
    listed = read_utt2spk(utt2spk)
    unknown = unknown_speakers(listed.values(), str(utt2spk), "each such vector starts alone")
    # No name in a list has a space.
    listed |= {key: f" {key}" for key, speaker in listed.items() if speaker in unknown}
    labels = _labels_within(table, listed, str(utt2spk))
    if (missing := labels.index < 0).any():
        raise SpldaError(f"{utt2spk}: no speaker for {_vectors(table, missing)}")
    return labels.index


def _labels_within(table: VectorTable, utt2spk: Mapping[str, str], name: str) -> Labels:
    labels = Labels.of(table.keys, utt2spk)
    if np.count_nonzero(labels.index >= 0) < len(utt2spk):
        table.rows(respelt(utt2spk, table.keys), name)  # Raises, with the keys that it lacks.
    return labels


def training_set(
    table: VectorTable, spk2utt: Mapping[str, Sequence[str]], name: str
) -> tuple[np.ndarray, np.ndarray]:
    """The labelled vectors and their labels.

    As in Kaldi, what only one side has is left out, and an utterance counts as often as listed.
    """
    if sum(map(len, spk2utt.values())) == len(spk2utt):
        spk2utt_to_utt2spk(spk2utt, name)  # Tells a utt2spk for what it is.
    unknown = unknown_speakers(spk2utt, name, "its vectors are left out")
    if not (spk2utt := {who: keys for who, keys in spk2utt.items() if who not in unknown}):
        raise SpldaError(f"{name}: no speaker is known")
    rows, speakers = listed_rows(table, spk2utt, name)
    times = np.bincount(rows, minlength=len(table))
    if not times.all():
        logger.warning("%s: leaving out %s, with no speaker", name, _vectors(table, times == 0))
    if times.max() > 1:
        twice = list(compress(table.keys, times > 1))
        logger.warning("%s: counting utterances as often as listed: %s", name, first_few(twice))
    order = np.argsort(rows, kind="stable")  # So that the order of the list does not matter.
    if not (times == 1).all():
        keys = [table.keys[row] for row in rows[order]]
        table = VectorTable(keys, table.vectors[rows[order]], table.name)
    return sound_set(table, speakers[order])


def sound_set(table: VectorTable, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vectors to train on, and their labels."""
    if (is_broken := name_broken(table, "They are left out")).any():
        return table.vectors[~is_broken], renumber(labels[~is_broken])
    return table.vectors, renumber(labels)


def listed_rows(
    table: VectorTable, spk2utt: Mapping[str, Sequence[str]], name: str
) -> tuple[np.ndarray, np.ndarray]:
    """The row of each listed utterance that has a vector, and its speaker's place in the list."""
    groups = list(spk2utt.values())
    if "," in "".join(chain(*groups)) and "," not in "".join(table.keys):  # As ASVspoof joins them.
        groups = [" ".join(keys).replace(",", " ").split() for keys in groups]
    listed = list(chain(*groups))
    speakers = np.repeat(np.arange(len(groups)), list(map(len, groups)))
    if listed == table.keys:  # As Kaldi sorts its folders.
        return np.arange(len(table)), speakers
    rows = np.array(places_of(listed, table.keys))
    if (absent := rows < 0).all():
        raise SpldaError(
            f"{name}: none of its utterances ({first_few(listed)}) is in {table.name} "
            f"({first_few(table.keys)}); if they are in another column, choose it with --columns"
        )
    if keys := list(compress(listed, absent)):
        logger.warning(
            "%s: leaving out %d utterances with no vector: %s", name, len(keys), first_few(keys)
        )
    return rows[~absent], speakers[~absent]


def _vectors(table: VectorTable, chosen: np.ndarray) -> str:
    keys = list(compress(table.keys, chosen))
    return f"{len(keys)} vectors of {table.name} ({first_few(keys)})"


def speaker_names(speakers: int, given: Sequence[str] = ()) -> list[str]:
    """The user's names for the first speakers, and new ones, which sort in order, for the rest."""
    taken, width = set(given), max(4, len(str(speakers)))
    fresh = (name for number in count(1) if (name := f"spk{number:0{width}}") not in taken)
    return [*given, *(next(fresh) for _ in range(speakers - len(given)))]


def as_utt2spk(keys: Sequence[str], labels: np.ndarray, names: Sequence[str]) -> dict[str, str]:
    return dict(zip(keys, map(names.__getitem__, labels.tolist()), strict=True))


def singletons_apart(groups: np.ndarray) -> np.ndarray:
    """Give each −1 a group of its own."""
    return np.where(groups < 0, groups.max() + np.cumsum(groups < 0), groups)
