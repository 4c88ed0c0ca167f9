"""How sure any labels are, however they were made, and how many people they stand for."""

from dataclasses import dataclass

import numpy as np

from splda.base.linalg import blocks, pair_dots, row_dots
from splda.clustering.similarity import Similarity
from splda.plda.calibration import probability
from splda.plda.scale import EVEN_COSINE
from splda.plda.statistics import sum_by_label

# Nats for each unit of margin. The labels were chosen for their margins, so this is under NATS.
_SHARPNESS = 10.0
# The vectors that have strayed from their speakers, for each one in doubt that has not.
_STRAYS = 0.6


@dataclass(frozen=True, eq=False)
class Membership:
    """Each vector's mean cosine with the rest of its cluster, and with the best other, (N,).

    Both are less what so few vectors can give by chance. Being alone counts as even odds.
    """

    own: np.ndarray
    rival: np.ndarray

    @classmethod
    def of(cls, cosines: Similarity, labels: np.ndarray, neighbours: np.ndarray) -> "Membership":
        points, sizes = cosines.points, np.bincount(labels)
        sums = sum_by_label(points, labels, dtype=np.float32)
        own, rival = np.empty(len(labels)), np.zeros(len(labels))
        for rows in blocks(len(labels), points.shape[1]):
            block, label, near = points[rows], labels[rows], np.sort(labels[neighbours[rows]])
            rest = row_dots(block, sums[label] - block) - EVEN_COSINE
            own[rows] = np.where(sizes[label] > 1, rest / (sizes[label] - 1).clip(1), EVEN_COSINE)
            row, place = np.nonzero((np.diff(near, prepend=-1) > 0) & (near != label[:, None]))
            others = near[row, place]
            fits = (pair_dots(block, row, sums, others) - EVEN_COSINE) / sizes[others]
            np.maximum.at(rival[rows], row, fits)
        return cls(own, rival)

    @property
    def confidence(self) -> np.ndarray:
        """A label is right if the vector is in the right cluster, and so are those around it."""
        placed = probability(_SHARPNESS * (self.own - self.rival))
        return placed * placed.mean()


def people(labels: np.ndarray, confidence: np.ndarray) -> tuple[int, int, int]:
    """The fewest, the likeliest and the most. A poor recording often ends as a cluster apart."""
    sizes = np.bincount(labels)
    is_small = sizes[labels] < 3
    small, large = int(np.sum((sizes > 0) & (sizes < 3))), int(np.sum(sizes >= 3))
    strays = _STRAYS * float(np.sum(1 - confidence[~is_small]))
    fewest, likeliest = (large + max(round(small - share * strays), 0) for share in (2, 1))
    return max(fewest, 1), max(likeliest, 1), large + small
