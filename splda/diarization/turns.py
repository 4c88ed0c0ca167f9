"""Between a diarizer's turns and the windows that vectors were taken from."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.keys import first_few
from splda.formats.kaldi.segments import Segment, read_segments
from splda.formats.kaldi.tables import VectorTable
from splda.formats.rttm import Turn
from splda.formats.streams import Filename

# A window is a speaker's if they have more than this share of the speech in it.
_OWN_SHARE = 2 / 3


def windows_of(table: VectorTable, segments: Filename) -> dict[str, Segment]:
    listed = read_segments(segments)
    if missing := [key for key in table.keys if key not in listed]:
        raise SpldaError(f"{segments} lacks keys of {table.name}: {first_few(missing)}")
    return {key: listed[key] for key in table.keys}


def owners_of(
    windows: Sequence[Segment], turns: Sequence[Turn], speakers: np.ndarray
) -> np.ndarray:
    """Each window's speaker, from those of the turns, or −1 where it has no clear one.

    A window that names a channel of the RTTM is held to that channel's turns.
    """
    rows = defaultdict(list)
    for row, turn in enumerate(turns):
        for name in (turn.recording, f"{turn.recording} {turn.channel}"):
            rows[name].append(row)
    places = {name: np.array(listed) for name, listed in rows.items()}
    starts, ends = np.cumsum([(float(t.start), float(t.duration)) for t in turns], axis=1).T
    owners = np.full(len(windows), -1)
    for row, (recording, start, end) in enumerate(windows):
        if (near := places.get(str(recording), places.get(str(recording).split()[0]))) is not None:
            end = np.inf if end < 0 else end
            shared = (np.minimum(ends[near], end) - np.maximum(starts[near], start)).clip(0)
            present, which = np.unique(speakers[near], return_inverse=True)
            speech = np.bincount(which, shared)
            if speech.max() > _OWN_SHARE * speech.sum():
                owners[row] = present[speech.argmax()]
    return owners


def turns_of(windows: Iterable[tuple[Segment, str]]) -> Iterator[Turn]:
    """Join labelled windows into turns. Two speakers share their windows' overlap evenly."""
    spans: list[tuple[Segment, str]] = []
    for window, speaker in sorted(windows):
        if spans and (last := spans[-1][0])[0] == window.recording and window.start <= last.end:
            if spans[-1][1] == speaker:
                window = spans.pop()[0]._replace(end=max(last.end, window.end))
            elif window.end >= last.end:
                middle = (max(window.start, last.start) + last.end) / 2
                spans[-1] = last._replace(end=middle), spans[-1][1]
                window = window._replace(start=middle)
        spans.append((window, speaker))
    for (recording, start, end), speaker in spans:
        name, _, channel = str(recording).partition(" ")
        duration = round(end, 3) - round(start, 3)
        yield Turn(name, channel or "1", f"{start:.3f}", f"{duration:.3f}", speaker=speaker)
