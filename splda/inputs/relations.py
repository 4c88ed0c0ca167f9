"""From the user's lists to the arrays that say which vectors are related."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from splda.adaptation.provenance import Provenance
from splda.clustering.pairs import Pairs
from splda.formats.kaldi.keys import UsedKeys, respelt, spelt_as
from splda.formats.kaldi.lists import known_only, read_utt2spk
from splda.formats.kaldi.segments import Segment, read_segments
from splda.formats.kaldi.tables import VectorTable
from splda.formats.streams import Filename
from splda.inputs.answers import read_pairs
from splda.inputs.labels import number_speakers, singletons_apart

logger = logging.getLogger(__name__)


class Lists(NamedTuple):
    """The files, where they are given."""

    utt2uniq: Filename | None = None
    segments: Filename | None = None
    utt2group: Filename | None = None
    pairs: Filename | None = None


def read_provenance(
    table: VectorTable, lists: Lists, known: np.ndarray | None = None
) -> Provenance:
    """A list other than the pairs may name more utterances than the table has, or fewer."""

    def column(entries: Mapping[str, Any], name: Filename) -> list[Any]:
        entries = respelt(entries, table.keys)
        if entries.keys().isdisjoint(table.keys):
            logger.warning("%s: none of its utterances is in %s", name, table.name)
        return list(map(entries.get, table.keys))

    def names(path: Filename) -> list[Any]:
        return column(known_only(read_utt2spk(path), str(path), "those stand alone"), path)

    originals = None
    if lists.utt2uniq:
        # An utterance that is not listed may still be the original of those that are.
        named = spelt_as([name or "" for name in names(lists.utt2uniq)], table.keys)
        listed = zip(named, table.keys, strict=True)
        originals = number_speakers(original or key for original, key in listed)[0]
    return provenance_of(
        originals,
        column(read_segments(path, UsedKeys(table.keys)), path)
        if (path := lists.segments)
        else None,
        number_speakers(names(lists.utt2group))[0] if lists.utt2group else None,
        read_pairs(table, lists.pairs, known) if lists.pairs else None,
    )


def provenance_of(
    originals: np.ndarray | None,
    segments: Sequence[Segment | None] | None,
    groups: np.ndarray | None = None,
    pairs: Pairs | None = None,
) -> Provenance:
    """A vector whose original or group is −1, or whose segment is None, stands alone."""
    originals, groups = (None if x is None else singletons_apart(x) for x in (originals, groups))
    if segments is None:
        return Provenance(originals, None, None, groups, pairs or Pairs.none())
    recordings = singletons_apart(number_speakers(row and row.recording for row in segments)[0])
    times = np.array([row[1:] if row else (0, -1) for row in segments], np.float64)
    # All that we know of a recording's end is that it comes after every time in it.
    latest = np.zeros(recordings.max() + 1)
    np.maximum.at(latest, recordings, np.where(times[:, 1] < 0, times[:, 0] + 1, times[:, 1]))
    times[:, 1] = np.where(times[:, 1] < 0, latest[recordings], times[:, 1])
    return Provenance(originals, recordings, times, groups, pairs or Pairs.none())
