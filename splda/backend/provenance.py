"""From the user's `utt2uniq` and `segments` to the arrays that say which vectors are related."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from splda.adaptation.provenance import Provenance
from splda.backend.labels import number_speakers, singletons_apart
from splda.formats.kaldi.lists import known_only, read_utt2spk
from splda.formats.kaldi.segments import Segment, read_segments
from splda.formats.kaldi.tables import VectorTable
from splda.formats.streams import Filename

logger = logging.getLogger(__name__)


def read_provenance(
    table: VectorTable, utt2uniq: Filename | None, segments: Filename | None
) -> Provenance:
    """A list may name more utterances than the table has, or fewer."""

    def column(entries: Mapping[str, Any], name: Filename) -> list[Any]:
        if entries.keys().isdisjoint(table.keys):
            logger.warning("%s: none of its utterances is in %s", name, table.name)
        return list(map(entries.get, table.keys))

    originals = None
    if utt2uniq:
        # An utterance that is not listed may still be the original of those that are.
        listed = column(
            known_only(read_utt2spk(utt2uniq), str(utt2uniq), "those stand alone"), utt2uniq
        )
        originals = number_speakers(a or b for a, b in zip(listed, table.keys, strict=True))[0]
    return provenance_of(originals, column(read_segments(segments), segments) if segments else None)


def provenance_of(
    originals: np.ndarray | None, segments: Sequence[Segment | None] | None
) -> Provenance:
    """A vector whose original is −1, or whose segment is None, stands alone."""
    originals = None if originals is None else singletons_apart(originals)
    if segments is None:
        return Provenance(originals)
    recordings = singletons_apart(number_speakers(row and row.recording for row in segments)[0])
    times = np.array([row[1:] if row else (0, -1) for row in segments], np.float64)
    # All that we know of a recording's end is that it comes after every time in it.
    latest = np.zeros(recordings.max() + 1)
    np.maximum.at(latest, recordings, np.where(times[:, 1] < 0, times[:, 0] + 1, times[:, 1]))
    times[:, 1] = np.where(times[:, 1] < 0, latest[recordings], times[:, 1])
    return Provenance(originals, recordings, times)
