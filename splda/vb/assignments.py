"""q(θ): which speaker each vector belongs to (paper, sections 3.1 and 4.2).

Responsibilities are a sparse (N, M) array, since a vector has weight on only a few speakers.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy

from splda.base.linalg import blocks
from splda.vb.affinities import HeldOutAffinity, MeanFieldAffinity

# In quotes, as SciPy loads a module when it is first named, and stage 2 has no use for the wait.
Responsibilities: TypeAlias = "scipy.sparse.csr_array"

# Vectors in a block share a few speakers' shortlists, and each is scored against their union.
_SHORTLIST_BLOCK = 128
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class AssignmentRule:
    """How to turn vectors into responsibilities. It is the same for every share of the data.

    Attributes:
        floor: responsibilities below this share of a vector's largest become zero.
        shortlists: row i holds the speakers open to a vector that is now likeliest to be of
            speaker i, (M, K). It starts with i, which also fills any empty place. None opens
            all speakers to all vectors.
    """

    affinity: MeanFieldAffinity | HeldOutAffinity
    kappa: float
    floor: float
    shortlists: np.ndarray | None

    def apply(
        self, vectors: np.ndarray, previous: Responsibilities, known: np.ndarray
    ) -> Responsibilities:
        """`known` is each vector's fixed speaker, or −1 where it is to be inferred, (N,)."""
        lowest = np.log(np.clip(self.floor, _TINY, 1 - 1e-12)) / self.kappa
        fixed = np.flatnonzero(known >= 0)
        entries = [(np.ones(len(fixed)), fixed, known[fixed])]
        for rows, speakers, log_rho in self._score(vectors, previous, np.flatnonzero(known < 0)):
            log_rho -= log_rho.max(axis=1, keepdims=True)
            # Nearly all are far below the floor, and exp would cost as much as the scores did.
            row, place = np.divmod(np.flatnonzero(log_rho > lowest), log_rho.shape[1])
            rho = np.exp(self.kappa * log_rho[row, place])
            entries.append((rho / np.bincount(row, rho)[row], rows[row], speakers[row, place]))
        values, row, speaker = map(np.concatenate, zip(*entries, strict=True))
        return scipy.sparse.csr_array((values, (row, speaker)), shape=previous.shape)

    def _score(
        self, vectors: np.ndarray, previous: Responsibilities, free: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Blocks of rows, with each row's candidate speakers and its ln ρ for them."""
        if self.shortlists is None:
            everyone = np.arange(previous.shape[1])
            for block in blocks(len(free), max(len(everyone), vectors.shape[1])):
                rows = free[block]
                log_rho = self.affinity.scores(vectors[rows], everyone, previous[rows])
                yield rows, np.broadcast_to(everyone, log_rho.shape), log_rho
            return
        current = likeliest(previous)
        free = free[np.argsort(current[free], kind="stable")]
        ordered = previous[free]
        for block in blocks(len(free), 1, _SHORTLIST_BLOCK):
            rows = free[block]
            owners, owner = np.unique(current[rows], return_inverse=True)
            union = np.unique(self.shortlists[owners])
            places = np.searchsorted(union, self.shortlists[owners])[owner]
            log_rho = self.affinity.scores(vectors[rows], union, ordered[block])
            listed = np.take_along_axis(log_rho, places, axis=1)
            listed[:, 1:][places[:, 1:] == places[:, :1]] = -np.inf
            yield rows, union[places], listed


def from_labels(labels: np.ndarray, speakers: int | None = None) -> Responsibilities:
    shape = len(labels), int(labels.max()) + 1 if speakers is None else speakers
    return scipy.sparse.csr_array(
        (np.ones(len(labels)), labels, np.arange(len(labels) + 1)), shape=shape
    )


def confidence(responsibilities: Responsibilities) -> np.ndarray:
    """Each vector's largest responsibility, (N,)."""
    return np.maximum.reduceat(responsibilities.data, responsibilities.indptr[:-1])


def likeliest(responsibilities: Responsibilities) -> np.ndarray:
    """Each vector's likeliest speaker, (N,)."""
    shares, starts = responsibilities.data, responsibilities.indptr
    best = np.flatnonzero(shares == confidence(responsibilities).repeat(np.diff(starts)))
    best = best[best.searchsorted(starts[:-1])]  # The first of each row.
    return responsibilities.indices[best].astype(np.intp, copy=False)


def sample(responsibilities: Responsibilities, rng: np.random.Generator) -> np.ndarray:
    """Draw a speaker for each vector, (N,)."""
    starts, ends = responsibilities.indptr[:-1], responsibilities.indptr[1:]
    cumulative = np.append(0, np.cumsum(responsibilities.data))
    drawn = np.searchsorted(cumulative, cumulative[starts] + rng.random(len(starts))) - 1
    return responsibilities.indices[np.clip(drawn, starts, ends - 1)].astype(np.intp)


def entropy(responsibilities: Responsibilities) -> float:
    """−E[ln q(θ)]."""
    return float(scipy.special.entr(responsibilities.data).sum())


def weighted_sums(vectors: np.ndarray, responsibilities: Responsibilities) -> np.ndarray:
    """E[F_i] for each speaker, in float64, (M, d)."""
    by_speaker = scipy.sparse.csr_array(responsibilities.T)
    sums = np.empty((by_speaker.shape[0], vectors.shape[1]))
    entries_per_speaker = by_speaker.nnz // len(sums) + 1
    for speakers in blocks(len(sums), entries_per_speaker * vectors.shape[1]):
        part = by_speaker[speakers]
        rows, position = np.unique(part.indices, return_inverse=True)
        compact = scipy.sparse.csr_array(
            (part.data, position, part.indptr), (part.shape[0], len(rows))
        )
        sums[speakers] = compact @ vectors[rows].astype(np.float64)
    return sums
