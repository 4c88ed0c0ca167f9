"""The windows of a recording, and how they overlap."""

from dataclasses import dataclass

import numpy as np
import scipy

from splda.base.linalg import rescale_rows, row_dots
from splda.plda.statistics import sum_by_label

_TICK = 1e-3  # Lists round their times, so less than this is neither an overlap nor a pause.


@dataclass(frozen=True, eq=False)
class Windows:
    """Vectors of length 1 in float32, (N, d), with their times, (N,), in the order of `starts`."""

    points: np.ndarray
    starts: np.ndarray
    ends: np.ndarray

    def __len__(self) -> int:
        return len(self.points)

    def select(self, rows: np.ndarray | slice) -> "Windows":
        return Windows(self.points[rows], self.starts[rows], self.ends[rows])

    @property
    def pauses(self) -> np.ndarray:
        """Whether silence follows each window but the last, (N − 1,)."""
        return self.starts[1:] > self.ends[:-1] + _TICK

    @property
    def next_apart(self) -> np.ndarray:
        """The first later window that shares no speech with each, or N, (N,)."""
        later = np.arange(1, len(self) + 1)
        return np.maximum(np.searchsorted(self.starts, self.ends - _TICK), later)

    @property
    def novelty(self) -> np.ndarray:
        """The share of each window that the next does not repeat, (N,)."""
        return np.minimum(np.diff(self.starts, append=np.inf) / (self.ends - self.starts), 1)

    def pooled(self) -> tuple["Windows", np.ndarray]:
        """Average overlapping windows into two for each window's length, and say where each went.

        What follows then sees much the same, whatever hop the extractor took.
        """
        cells = (self.starts + self.ends + _TICK) // np.median(self.ends - self.starts)
        is_first = np.append(True, (np.diff(cells) != 0) | (self.novelty[:-1] > 1 - _TICK))
        pools = np.cumsum(is_first) - 1
        points = rescale_rows(sum_by_label(self.points, pools).astype(np.float32))
        return Windows(points, self.starts[is_first], self.ends[is_first]), pools

    def echoes(self, reach: int = 32) -> "scipy.sparse.csr_array":
        """How much nearer each window is to those that overlap it than to the mean, (N, N).

        They share its very sound, so that much says nothing of the speaker. Of a long window's
        neighbours, those within `reach` rows count.
        """
        points, count = self.points, len(self)
        usual, spans = points @ points.mean(axis=0), self.next_apart - np.arange(count)
        bands = {0: 1 - usual}
        for lag in range(1, min(spans.max(), reach)):
            dots, overlap = row_dots(points[:-lag], points[lag:]), spans[:-lag] > lag
            bands[lag], bands[-lag] = (
                overlap * (dots - usual[:-lag]),
                overlap * (dots - usual[lag:]),
            )
        return scipy.sparse.diags(list(bands.values()), list(bands), format="csr")
