"""Diarize recordings of any length, in one process or in jobs."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from splda.clustering.similarity import Similarity
from splda.diarization.counts import within_bounds
from splda.diarization.linking import link_apart
from splda.diarization.mixture import find_speakers, resegment
from splda.diarization.windows import Windows
from splda.plda.statistics import renumber, sum_by_label

# A longer recording is taken in parts, so that time and memory grow only with its length. This is
# a part's speech in windows laid end to end: 24 minutes, where those are of 1.44 seconds.
_PART = 1000
# Speakers of two parts are one within this share of a window's cosine distance from its speaker.
_SAME = 0.7


def diarize(windows: Windows, fewest: int, most: int) -> np.ndarray:
    """Each window's speaker, numbered as they first speak."""
    speech = np.cumsum(np.maximum(windows.novelty, 1 / 16))  # Windows may start together.
    progress = speech / (speech[-1] + 1) * (speech[-1] // _PART + 1)
    places = progress.astype(int)
    found = [find_speakers(windows.select(rows)) for rows in _runs(places)]
    labels = renumber(np.concatenate(found) * len(found) + places)
    if len(found) > 1:  # Someone too brief in one part may be plain in the next, so span the joins.
        labels, places = _joined(windows, labels, places), (progress + 0.5).astype(int)
    labels, stray = _resegmented(windows, labels, places)

    if not fewest <= (count := labels.max() + 1) <= most:
        labels = within_bounds(windows.points, labels, fewest, most)
        moved, _ = _resegmented(windows, labels, places)
        return moved if moved.max() + 1 >= fewest else renumber(labels)
    # Each run of windows that fit nobody is a speaker of its own, if there is room.
    runs = np.cumsum(stray & ~np.append(False, stray[:-1]))
    return renumber(np.where(stray & (count + runs <= most), count + runs, labels))


def _runs(places: np.ndarray) -> list[np.ndarray]:
    return np.split(np.arange(len(places)), np.flatnonzero(np.diff(places)) + 1)


def _resegmented(
    windows: Windows, labels: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    parts = (resegment(windows.select(rows), labels[rows]) for rows in _runs(places))
    moved, stray = map(np.concatenate, zip(*parts, strict=True))
    return renumber(moved), stray


def _joined(windows: Windows, labels: np.ndarray, places: np.ndarray) -> np.ndarray:
    sizes, homes = np.bincount(labels), np.zeros(labels.max() + 1, np.intp)
    homes[labels] = places
    sums = sum_by_label(windows.points, labels)
    lengths = np.linalg.norm(sums, axis=1) + 1e-9
    typical = min(lengths.sum() / len(labels), 1)  # A window's cosine with its speaker.
    speech = np.maximum(np.bincount(labels, windows.novelty), 1)
    # A brief speaker's direction is uncertain, which lowers all their cosines by about this much.
    error = np.minimum((1 - typical**2) / (2 * speech) * (sizes / lengths) ** 2, 1 / 4)
    cosines = Similarity((sums / lengths[:, None]).astype("f"), error.astype("f"))
    return link_apart(cosines, 1 - _SAME * (1 - typical) - 1e-6, homes)[labels]


@dataclass(frozen=True, eq=False)
class Diarization:
    """The `Work` of diarizing. Its rows are recordings, each with its fewest and most speakers.

    Attributes:
        windows: those of one recording after another.
        edges: where each recording begins among them, and where the last ends.
    """

    windows: Windows
    edges: np.ndarray

    def share(self, rows: slice) -> "Diarization":
        edges = self.edges[rows.start : rows.stop + 1]
        return Diarization(self.windows.select(slice(edges[0], edges[-1])), edges - edges[0])

    def run(self, bounds: np.ndarray) -> "WindowLabels":
        recordings = (self.windows.select(slice(*ends)) for ends in pairwise(self.edges))
        return WindowLabels(np.concatenate(list(map(diarize, recordings, *bounds.T))))


@dataclass(frozen=True, eq=False)
class WindowLabels:
    labels: np.ndarray

    @classmethod
    def join(cls, shares: Iterable["WindowLabels"]) -> "WindowLabels":
        return cls(np.concatenate([share.labels for share in shares]))
