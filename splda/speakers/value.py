"""The one value for speakers, which adaptation gives, and which `assign` and the edits change."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from splda.base.errors import SpldaError
from splda.base.linalg import blocks
from splda.base.memory import release_freed
from splda.formats.kaldi.keys import first_few
from splda.formats.kaldi.tables import VectorTable
from splda.inputs.labels import as_utt2spk
from splda.plda.statistics import sum_by_label
from splda.speakers.names import NameBook, checksum

_SAMPLE, _AT_ONCE = 4000, 1 << 21


@dataclass(frozen=True, eq=False, repr=False)
class Speakers:
    """Every vector's speaker so far. Means are of raw vectors, and so suit any model.

    Attributes:
        keys, labels: each vector's key, and its speaker's place in `names`, (N,).
        confidence: the probability of that speaker, or NaN if an earlier release kept none, (N,).
        weights: each vector's share of its original, which is 1 unless it has copies, (N,).
        digests: each vector's checksum, (N,).
        names, means: each speaker's name and weighted mean, (M,) and (M, d).
        sample, rows: the vectors with the lowest checksums, and their rows, (n, d) and (n,).
        merges: the edits ("merge", name, name) that seem due, likeliest first.
        history: the kind and a checksum of each change that led here.
    """

    keys: list[str]
    labels: np.ndarray
    confidence: np.ndarray
    weights: np.ndarray
    digests: np.ndarray
    names: list[str]
    means: np.ndarray
    sample: np.ndarray
    rows: np.ndarray
    book: NameBook = field(default_factory=NameBook)
    merges: Sequence[tuple[str, str, str]] = ()
    history: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        raw: VectorTable,
        labels: np.ndarray,
        names: Sequence[str] = (),
        confidence: np.ndarray | None = None,
        originals: np.ndarray | None = None,
    ) -> "Speakers":
        """The first speakers have these `names`. Copies share a number in `originals`."""
        empty, none = np.empty((0, raw.vectors.shape[1]), np.float32), np.empty(0, np.int64)
        start = cls([], none, np.empty(0), np.empty(0), none, [], empty, empty, none)
        sure = np.ones(len(raw)) if confidence is None else confidence
        return start.added(raw, labels, sure, originals, names)

    @property
    def utt2spk(self) -> dict[str, str]:
        return as_utt2spk(self.keys, self.labels, self.names)

    @property
    def changes(self) -> dict[str, str]:
        """The new name for each that has ended since the speakers were loaded."""
        return self.book.changes

    @property
    def is_edited(self) -> bool:
        """Whether the last change was an edit."""
        return self.history[-1].startswith(("edit", "forget"))

    @cached_property
    def counts(self) -> np.ndarray:
        """Each speaker's number of originals, (M,)."""
        return np.bincount(self.labels, self.weights, len(self.names))

    def added(
        self,
        raw: VectorTable,
        labels: np.ndarray,
        confidence: np.ndarray,
        originals: np.ndarray | None = None,
        names: Sequence[str] = (),
    ) -> "Speakers":
        """With more vectors, whose labels go on from ours. New speakers take `names` first."""
        digests = digests_of(raw.vectors)
        gains, weights = self._weights(labels, digests, originals)
        count = max(int(labels.max()) + 1, len(self.names) + len(names))
        book, names = self.book.issue(names, count - len(self.names))

        rows = np.append(self.rows, len(self.keys) + np.arange(len(raw)))
        kept = np.sort(np.argsort(np.append(self.digests[self.rows], digests))[:_SAMPLE])
        old, new = kept[kept < len(self.rows)], kept[kept >= len(self.rows)] - len(self.rows)
        return replace(
            self.noting("add", digests.tobytes() + labels.tobytes()),
            keys=self.keys + raw.keys,
            labels=np.append(self.labels, labels),
            confidence=np.append(self.confidence, confidence).astype(np.float32),
            weights=weights,
            digests=np.append(self.digests, digests),
            names=self.names + names,
            means=self._means(raw.vectors, labels, gains, count),
            sample=np.vstack([self.sample[old], raw.vectors[new]]),
            rows=rows[kept],
            book=book,
        )

    def _weights(
        self, labels: np.ndarray, digests: np.ndarray, originals: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """What each new vector adds to its speaker, and then the weights of all vectors.

        A speaker's equal vectors, old or new, share what the first of them added.
        """
        old = np.flatnonzero(np.isin(self.digests, digests))
        pairs = np.append(self.digests[old] ^ self.labels[old], digests ^ labels)  # Still hashes.
        _, first, twins = np.unique(pairs, return_index=True, return_inverse=True)
        fresh = first[first >= len(old)] - len(old)
        groups, gains = fresh if originals is None else originals[fresh], np.zeros(len(labels))
        gains[fresh] = 1 / np.bincount(groups)[groups]
        weights = np.append(self.weights, gains)
        rows = np.append(old, len(self.keys) + np.arange(len(labels)))
        weights[rows] = (np.bincount(twins, weights[rows]) / np.bincount(twins))[twins]
        return gains, weights

    def _means(
        self, vectors: np.ndarray, labels: np.ndarray, gains: np.ndarray, count: int
    ) -> np.ndarray:
        if len(labels) * vectors.shape[1] > _AT_ONCE:
            release_freed()
        means = np.zeros((count, self.means.shape[1]), np.result_type(self.means, vectors.dtype))
        means[: len(self.means)] = self.means
        held = np.append(self.counts, np.zeros(count - len(self.names)))
        for rows in blocks(len(labels), means.shape[1], _AT_ONCE):  # They may be in their files.
            touched, owners = np.unique(labels[rows], return_inverse=True)
            weighted = vectors[rows] * gains[rows, None].astype(means.dtype)
            sums = held[touched, None] * means[touched] + sum_by_label(weighted, owners)
            held[touched] += np.bincount(owners, gains[rows])
            means[touched] = sums / np.maximum(held[touched, None], 1e-30)
        return means

    def noting(self, kind: str, content: bytes) -> "Speakers":
        """With one more line of history."""
        line = f"{kind} {checksum(''.join(self.history[-1:]).encode() + content)}"
        return replace(self, history=[*self.history, line])

    def unseen(self, raw: VectorTable) -> np.ndarray:
        """The rows whose keys are new. Any other must hold the vector that we have."""
        if not (held := set(raw.keys).intersection(self.keys)):
            return np.arange(len(raw))
        again, digests = raw.only(held), dict(zip(self.keys, self.digests.tolist(), strict=True))
        pairs = zip(again.keys, digests_of(again.vectors).tolist(), strict=True)
        if changed := [key for key, digest in pairs if digests[key] != digest]:
            raise SpldaError(
                f"{raw.name}: the model already has other vectors under {len(changed)} of these "
                f"keys: {first_few(changed)}. Give each new vector a new key"
            )
        return np.flatnonzero([key not in held for key in raw.keys])


def digests_of(vectors: np.ndarray) -> np.ndarray:
    """Of the values in float32, so that a table's precision does not matter."""
    hashes = (hashlib.blake2b(row.astype("<f4").tobytes(), digest_size=8) for row in vectors)
    return np.fromiter((each.digest() for each in hashes), "S8", len(vectors)).view("<i8")
