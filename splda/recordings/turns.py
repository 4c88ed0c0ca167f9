"""Between a diarizer's turns and the windows that vectors were taken from."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.keys import UsedKeys, first_few, respelt, spelt_as
from splda.formats.kaldi.segments import Segment, read_segments
from splda.formats.kaldi.tables import VectorTable
from splda.formats.rttm import Turn, nist_channels
from splda.formats.streams import Filename, input_name
from splda.inputs.labels import number_speakers

logger = logging.getLogger(__name__)

# A window is a speaker's if they have more than this share of the speech in it.
_OWN_SHARE = 2 / 3


@dataclass(frozen=True, eq=False)
class Timeline:
    """Where the vectors of a table are from.

    Attributes:
        sides: the rows of each recording and NIST channel, if it has one, in the order of time.
        times: each row's start and end, (N, 2). An end of −1 is that of the recording.
        name: for messages.
    """

    sides: dict[tuple[str, str], np.ndarray]
    times: np.ndarray
    name: str

    @classmethod
    def read(cls, table: VectorTable, path: Filename, for_turns: bool = True) -> "Timeline":
        listed = respelt(read_segments(path, UsedKeys(table.keys)), table.keys)
        name = input_name(path)
        if missing := [key for key in table.keys if key not in listed]:
            raise SpldaError(f"{name} lacks keys of {table.name}: {first_few(missing)}")
        segments = [listed.pop(key) for key in table.keys]
        if for_turns and listed:
            logger.warning(
                "%s: %d segments have no vector in %s, and so get no turn: %s",
                *(name, len(listed), table.name, first_few(list(listed))),
            )
        places, words = number_speakers(segment.recording for segment in segments)
        sides = [str(word).partition(" ")[::2] for word in words]
        channels = nist_channels((channel for _, channel in sides), from_zero=True)
        timeline = cls._of([(reco, channels[word]) for reco, word in sides], places, segments, name)
        if for_turns and (endless := timeline.times[:, 1] < 0).any():
            key = table.keys[endless.argmax()]
            raise SpldaError(f"{name}, key {key}: an RTTM needs the end, and it is -1")
        return timeline

    @classmethod
    def given(cls, segments: Sequence[Segment | None]) -> "Timeline":
        if None in segments:
            raise SpldaError(f"segments, row {segments.index(None)}: it has no recording")
        whole = [segment for segment in segments if segment]
        places, names = number_speakers(segment.recording for segment in whole)
        return cls._of([(str(name), "") for name in names], places, whole, "segments")

    @classmethod
    def _of(
        cls,
        sides: list[tuple[str, str]],
        places: np.ndarray,
        segments: Sequence[Segment],
        name: str,
    ) -> "Timeline":
        """Row j is from `sides[places[j]]`."""
        numbers, distinct = number_speakers(sides)  # Channels A and 0 are one.
        times, places = np.array([segment[1:] for segment in segments]), numbers[places]
        order = np.lexsort([times[:, 1], times[:, 0], places])
        rows = np.split(order, np.cumsum(np.bincount(places))[:-1])
        return cls(dict(zip(distinct, rows, strict=True)), times, name)

    def turns(self, labels: np.ndarray, plain_channel: int = 1) -> Iterator[Turn]:
        """Labels count from 1 in each side. Names carry the channel, so that no two sides share."""
        for (recording, channel), rows in self.sides.items():
            for start, end, label in sorted(_joined(self.times[rows], labels[rows])):
                times = f"{start:.3f}", f"{end - start:.3f}"
                name = f"{channel}-{label}" if channel else str(label)
                yield Turn(recording, channel or str(plain_channel), *times, speaker=name)

    def owners(self, turns: Sequence[Turn], speakers: np.ndarray) -> np.ndarray:
        """Each window's speaker, from those of the turns, or −1 where it has no clear one.

        Where both lists have channels for a recording, a window is held to the turns of its own.
        """
        names = spelt_as([turn.recording for turn in turns], [name for name, _ in self.sides])
        channels = nist_channels((turn.channel for turn in turns), from_zero=False)
        heard: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for row, (name, turn) in enumerate(zip(names, turns, strict=True)):
            heard[name][channels[turn.channel]].append(row)
        spans = np.cumsum([(float(turn.start), float(turn.duration)) for turn in turns], axis=1)
        is_mono, owners = len(channels) == 1, np.full(len(self.times), -1)
        for (name, channel), rows in self.sides.items():
            near = [
                r for c, own in heard[name].items() if is_mono or channel in ("", c) for r in own
            ]
            if near:
                present, windows = np.unique(speakers[near]), self.times[rows]
                windows[windows[:, 1] < 0, 1] = np.inf
                speech = np.array(
                    [_shared(spans[near][speakers[near] == s], windows) for s in present]
                )
                is_clear = speech.max(axis=0) > _OWN_SHARE * speech.sum(axis=0) + 1e-6
                owners[rows] = np.where(is_clear, present[speech.argmax(axis=0)], -1)
        return owners


def _joined(times: np.ndarray, labels: np.ndarray) -> Iterator[tuple[float, float, int]]:
    """The turns of one side, to the millisecond.

    As in Kaldi's `make_rttm.py`, windows that overlap part midway. One inside another stays whole.
    """
    starts, ends = times.T.copy()
    outer = np.flatnonzero(ends == np.maximum.accumulate(ends))
    overlap = ends[outer[:-1]] > starts[outer[1:]]
    before, after = outer[:-1][overlap], outer[1:][overlap]
    ends[before] = starts[after] = (ends[before] + starts[after]) / 2
    starts, ends = starts.round(3), ends.round(3)
    for label in np.unique(labels[starts < ends]):
        own = np.flatnonzero((labels == label) & (starts < ends))
        own = own[np.argsort(starts[own], kind="stable")]
        reach = np.maximum.accumulate(ends[own])
        stops = np.append(starts[own[1:]] > reach[:-1], True)
        for start, end in zip(starts[own[np.roll(stops, 1)]], reach[stops], strict=True):
            yield start, end, label


def _shared(spans: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """The seconds of `spans`, (T, 2), that lie in each of the `windows`, (N, 2)."""
    order = np.argsort(spans.ravel(), kind="stable")
    edges, speaking = spans.ravel()[order], np.cumsum(1 - 2 * (order % 2))[:-1] > 0
    so_far = np.interp(windows, edges, np.append(0, np.cumsum(speaking * np.diff(edges))))
    return so_far[:, 1] - so_far[:, 0]
