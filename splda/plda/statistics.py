"""Sufficient statistics (paper, section 2.2)."""

from dataclasses import dataclass, replace

import numpy as np

from splda.base.linalg import any_square_root, blocks
from splda.plda.model import Plda

# In standard deviations. Up to here, a covariance keeps twelve digits.
_FAR = 100
_SAMPLE = 1000


@dataclass(frozen=True, eq=False)
class Statistics:
    """All that the model needs to know of a set of speakers.

    A row is usually one speaker. But the model only ever sums products of [F_i; 1] with itself over
    speakers of equal count, so any rows [sums; scale] with the same products will do. That lets a
    few rows stand for many speakers, and lets √η on every row weight a whole set by η.

    Attributes:
        counts: N_i, (rows,).
        sums: F_i, (rows, d).
        scales: 1 for a real speaker, (rows,). A row stands for scale² speakers.
        scatter: S, the sum of φφᵀ over all vectors, (d, d).
        origin: what was subtracted from every vector first; see `far_origin`. Training adds it
            back, and all else here is measured from it.
    """

    counts: np.ndarray
    sums: np.ndarray
    scales: np.ndarray
    scatter: np.ndarray
    origin: np.ndarray | None = None

    @classmethod
    def of_speakers(cls, counts: np.ndarray, sums: np.ndarray, scatter: np.ndarray) -> "Statistics":
        return cls(np.asarray(counts, np.float64), sums, np.ones(len(counts)), scatter)

    @classmethod
    def of_labels(cls, vectors: np.ndarray, labels: np.ndarray) -> "Statistics":
        """`labels` numbers the speakers from 0, (N,)."""
        return cls.of_speakers(np.bincount(labels), sum_by_label(vectors, labels), scatter(vectors))

    @classmethod
    def of_singletons(cls, vectors: np.ndarray, chosen: np.ndarray) -> "Statistics":
        """The vectors of a mask, each its own speaker, in d + 1 rows or fewer."""
        count, dim = int(chosen.sum()), vectors.shape[1]
        if count <= dim:
            few = vectors[chosen].astype(np.float64)
            return cls.of_speakers(np.ones(count), few, few.T @ few)
        total, squares = np.zeros(dim), np.zeros((dim, dim))
        for rows in blocks(*vectors.shape):
            block = vectors[rows][chosen[rows]].astype(np.float64)
            total, squares = total + block.sum(axis=0), squares + block.T @ block
        mean = total / count
        sums, scales = _group_rows(count, mean, squares - np.outer(total, mean))
        return cls(np.ones(len(sums)), sums, scales, squares)

    @classmethod
    def expected(cls, model: Plda, speakers: int, count: int) -> "Statistics":
        """What `speakers` speakers of `count` vectors each give, on average, under `model`."""
        spread = speakers * count**2 * (model.between + model.within / count)
        sums, scales = _group_rows(speakers, count * model.mean, spread)
        moment = model.between + model.within + np.outer(model.mean, model.mean)
        return cls(np.full(len(sums), float(count)), sums, scales, speakers * count * moment)

    @property
    def num_speakers(self) -> float:
        """M."""
        return float(self.scales @ self.scales)

    @property
    def num_vectors(self) -> float:
        """N."""
        return float(self.counts @ self.scales**2)

    @property
    def mean(self) -> np.ndarray:
        return self.scales @ self.sums / self.num_vectors

    @property
    def absolute_mean(self) -> np.ndarray:
        """The mean as measured from zero, and not from `origin`."""
        return self.mean if self.origin is None else self.mean + self.origin

    @property
    def covariance(self) -> np.ndarray:
        return self.scatter / self.num_vectors - np.outer(self.mean, self.mean)

    @property
    def within_scatter(self) -> np.ndarray:
        """The scatter of the vectors about their speakers' means, (d, d)."""
        present = self.counts > 0
        return self.scatter - (self.sums[present].T / self.counts[present]) @ self.sums[present]

    def weighted(self, eta: float) -> "Statistics":
        root = np.sqrt(eta)
        sums, scales = root * self.sums, root * self.scales
        return replace(self, sums=sums, scales=scales, scatter=eta * self.scatter)

    def shifted(self, offset: np.ndarray) -> "Statistics":
        """The statistics that the vectors would have with `offset` added to each."""
        old, new = self.mean, self.mean + offset
        return replace(
            self,
            sums=self.sums + np.outer(self.counts * self.scales, offset),
            scatter=self.scatter + self.num_vectors * (np.outer(new, new) - np.outer(old, old)),
        )

    def grouped(self) -> "Statistics":
        """Equivalent statistics with at most d + 1 rows for each count, for real speakers' rows."""
        counts, sums, scales = [], [], []
        for count in np.unique(self.counts):
            members = self.counts == count
            rows, row_scales = self.sums[members], self.scales[members]
            if len(rows) > len(self.scatter) + 1:
                centred = rows - rows.mean(axis=0)
                rows, row_scales = _group_rows(len(rows), rows.mean(axis=0), centred.T @ centred)
            counts.append(np.full(len(rows), count))
            sums.append(rows)
            scales.append(row_scales)
        groups = np.hstack(counts), np.vstack(sums), np.hstack(scales)
        return Statistics(*groups, self.scatter, self.origin)


def _group_rows(
    speakers: int, mean_sum: np.ndarray, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One row for the mean of a group's F_i, and d for their scatter about it."""
    root = np.sqrt(speakers)
    scales = np.append(root, np.zeros(len(spread)))
    return np.vstack([root * mean_sum, any_square_root(spread).T]), scales


def far_origin(vectors: np.ndarray) -> np.ndarray | None:
    """A point among the vectors, if they lie so far from zero that sums of φφᵀ would drown them.

    An offset of k standard deviations costs such a sum a factor k² of its precision.
    """
    sample = vectors[:: len(vectors) // _SAMPLE + 1].astype(np.float64)
    centre = sample.mean(axis=0)
    return centre if centre @ centre > _FAR**2 * sample.var(axis=0).sum() > 0 else None


def scatter(vectors: np.ndarray, centre: np.ndarray | None = None) -> np.ndarray:
    """The sum of φφᵀ, in float64, about zero or about `centre`."""
    total = np.zeros((vectors.shape[1],) * 2)
    for rows in blocks(*vectors.shape):
        block = vectors[rows].astype(np.float64) if centre is None else vectors[rows] - centre
        total += block.T @ block
    return total


def mean_and_covariance(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = vectors.mean(axis=0, dtype=np.float64)
    return mean, scatter(vectors, mean) / len(vectors)


def sum_by_label(
    vectors: np.ndarray, labels: np.ndarray, rows: np.ndarray | None = None, dtype: type = float
) -> np.ndarray:
    """The sum of each label's vectors, (M, d). With `rows`, the labels are of those vectors."""
    sums: np.ndarray = np.zeros((int(labels.max(initial=-1)) + 1, vectors.shape[1]), dtype)
    order = np.argsort(labels, kind="stable")
    present, position = np.unique(labels[order], return_inverse=True)
    order = order if rows is None else rows[order]
    # The product below grows with the labels in a block, so many labels get small blocks.
    size = int(np.clip(24 * len(labels) // max(len(present), 1), 48, 256))
    for block in blocks(len(order), 1, size):
        first, end = position[block.start], position[block.stop - 1] + 1
        # A small product with a matrix of ones and zeros is far quicker than `np.add.reduceat`.
        membership = (position[block] == np.arange(first, end)[:, None]).astype(np.float64)
        sums[present[first:end]] += membership @ vectors[order[block]].astype(np.float64)
    return sums


def renumber(labels: np.ndarray) -> np.ndarray:
    """Number the distinct labels from 0, in the order in which they first appear."""
    _, first, position = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[position]


def overlaps(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair of labels that occurs, as the first and the second, and how often it does."""
    width = int(second.max(initial=0)) + 1
    codes, counts = np.unique(first.astype(np.int64) * width + second, return_counts=True)
    return codes // width, codes % width, counts


def sample_by_speaker(
    labels: np.ndarray, most: int, most_each: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of speakers taken in random order, and their new labels, ascending."""
    shuffled = rng.permutation(labels.max() + 1)[labels]
    rows = np.lexsort([rng.random(len(labels)), shuffled])
    place = np.arange(len(rows)) - np.searchsorted(shuffled[rows], shuffled[rows])
    rows = rows[place < most_each][:most]
    return rows, renumber(shuffled[rows])
