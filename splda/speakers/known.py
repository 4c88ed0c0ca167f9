"""The speakers that a back end knows, and what they tell of new vectors.

An exported model's ratios are not calibrated, so every threshold comes from a sample of these
speakers' vectors. With its own speaker left out, each of those scores as a stranger does.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from splda.base.errors import SpldaError
from splda.base.linalg import row_dots
from splda.clustering.linkage import average_linkage
from splda.clustering.similarity import Similarity, speaker_cosines
from splda.formats.archive import pack_words, read_archive, write_archive
from splda.formats.kaldi.keys import first_few
from splda.formats.kaldi.tables import VectorTable
from splda.inputs.labels import speaker_names
from splda.plda.identification import as_product, search, upper_quantile
from splda.plda.preprocessing import Preprocessing
from splda.plda.scoring import Scorer
from splda.plda.statistics import renumber, sum_by_label

_KIND, _VERSION = "speakers", 1
_LAYOUT = {"labels": "N", "digests": "N", "means": "M d", "sample": "n d", "rows": "n"}
_SAMPLE = 4000
# Two levels of the cosine, on the way from a typical stranger's best (0) to a typical vector's with
# its own speaker (1). Above the first, one speaker is likelier than two; above the second, sure.
_LIKELY, _SURE = 1 / 3, 2 / 3
# A narrow tail is the work of one or two look-alikes, and a wide one puts the threshold too high.
# That is worse for pairs, whose scores fall off faster than the best scores against a list do.
_LIST_TAIL, _PAIR_TAIL = 30, 20


@dataclass(frozen=True, eq=False)
class KnownSpeakers:
    """Every vector's speaker so far. Statistics are of raw vectors, and so suit any model.

    Attributes:
        keys, labels, digests: each vector's key, speaker and checksum, (N,).
        names, means: each speaker's name and mean, (M,) and (M, d).
        sample, rows: the vectors with the lowest checksums, and their rows, (n, d) and (n,).
    """

    keys: list[str]
    labels: np.ndarray
    digests: np.ndarray
    names: list[str]
    means: np.ndarray
    sample: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, raw: VectorTable, labels: np.ndarray, names: Sequence[str] = ()) -> "KnownSpeakers":
        empty, none = np.empty((0, raw.vectors.shape[1]), np.float32), np.empty(0, np.int64)
        return cls([], none, none, [], empty, empty, none).added(raw, labels, names)

    @classmethod
    def read(cls, path: Path) -> "KnownSpeakers":
        archive = read_archive(path, _KIND, _VERSION)
        keys, names = archive.words("keys"), archive.words("names")
        archive.check(_LAYOUT, {"N": len(keys), "M": len(names)})
        for name, end in (("labels", len(names)), ("rows", len(keys))):
            index = archive[name]
            is_index = index.dtype.kind == "i" and len(index) > 0
            archive.require(is_index and 0 <= index.min() <= index.max() < end, name)
        return cls(keys=keys, names=names, **{name: archive[name] for name in _LAYOUT})

    def write(self, path: Path) -> None:
        words = {"keys": pack_words(self.keys), "names": pack_words(self.names)}
        write_archive(path, _KIND, _VERSION, words | {name: vars(self)[name] for name in _LAYOUT})

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.labels, minlength=len(self.names))

    def added(
        self, raw: VectorTable, labels: np.ndarray, names: Sequence[str] = ()
    ) -> "KnownSpeakers":
        """With more vectors, whose labels go on from ours. New speakers take `names` first."""
        all_labels, given = np.append(self.labels, labels), [*self.names, *names]
        counts = np.bincount(all_labels, minlength=len(given))
        sums = np.zeros((len(counts), self.means.shape[1]))
        for part in (self.means * self.counts[:, None], sum_by_label(raw.vectors, labels)):
            sums[: len(part)] += part
        means = (sums / np.maximum(counts, 1)[:, None]).astype(raw.vectors.dtype)

        digests = np.append(self.digests, _digests(raw.vectors))
        rows = np.append(self.rows, np.arange(len(self.keys), len(digests)))
        kept = np.sort(np.argsort(digests[rows], kind="stable")[:_SAMPLE])
        old, new = kept[kept < len(self.rows)], kept[kept >= len(self.rows)] - len(self.rows)
        sample = np.vstack([self.sample[old], raw.vectors[new]])
        names = speaker_names(len(counts), given)
        keys = self.keys + raw.keys
        return KnownSpeakers(keys, all_labels, digests, names, means, sample, rows[kept])

    def unseen(self, raw: VectorTable) -> VectorTable:
        """The vectors whose keys are new. Any other must be the one that we have."""
        held = dict(zip(self.keys, self.digests.tolist(), strict=True))
        again = raw.only(held)
        pairs = zip(again.keys, _digests(again.vectors).tolist(), strict=True)
        if changed := [key for key, digest in pairs if held[key] != digest]:
            raise SpldaError(
                f"{raw.name}: the model already has other vectors under {len(changed)} of these "
                f"keys: {first_few(changed)}. Give each new vector a new key"
            )
        return raw.only(set(raw.keys) - held.keys())


def _digests(vectors: np.ndarray) -> np.ndarray:
    """Of the values in float32, so that a table's precision does not matter."""
    hashes = (hashlib.blake2b(row.astype("<f4").tobytes(), digest_size=8) for row in vectors)
    return np.frombuffer(b"".join(each.digest() for each in hashes), "<i8")


@dataclass(frozen=True, eq=False)
class Recogniser:
    """Known speakers under a model. Its methods take preprocessed vectors."""

    known: KnownSpeakers
    steps: Preprocessing
    scorer: Scorer

    def recognise(self, vectors: np.ndarray) -> np.ndarray:
        """Each vector's speaker, or −1 for a stranger."""
        best, cosines = search(self._points(vectors), self._centres)
        return np.where(cosines >= self.level(), best, -1)[:, 0]

    def assign(self, vectors: np.ndarray, alone: np.ndarray) -> np.ndarray:
        """The same, with the strangers clustered into speakers who are numbered after ours."""
        labels = np.where(alone, -1, self.recognise(vectors))
        if (new := (labels < 0) & ~alone).any():
            cosines = speaker_cosines(self.scorer.model, vectors[new])
            labels[new] = len(self.known.names) + _clusters(cosines, self.pair_level())
        if not alone.all():
            labels[~alone] = self._reconsidered(vectors[~alone], labels[~alone])
        labels[alone] = max(len(self.known.names), labels.max() + 1) + np.arange(alone.sum())
        return labels

    def _reconsidered(self, vectors: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Move each vector to its nearest speaker, now that the means hold the other new ones."""
        known, first = self.known, len(self.known.names)
        owners, weights = np.append(np.arange(first), labels), known.counts[:, None]
        sums = sum_by_label(np.vstack([weights * self.steps.apply(known.means), vectors]), owners)
        counts = np.bincount(owners, np.append(weights, np.ones(len(labels))))[:, None]
        points, others = self._points(vectors), counts[labels] - 1
        rest = self._points((sums[labels] - vectors) / np.maximum(others, 1))
        own = row_dots(rest, points)[:, None] * (others > 0)
        best, cosines = search(points, self._points(sums / np.maximum(counts, 1)), barred=labels)
        # Two new singletons would only swap places.
        moves = (cosines > np.maximum(own, self.level())) & ((best < first) | (counts[best, 0] > 1))
        labels = np.where(moves[:, 0], best[:, 0], labels)
        labels[labels >= first] = first + renumber(labels[labels >= first])
        return labels

    def level(self, share: float = _LIKELY) -> float:
        """The cosine in the speaker space from which a vector is taken to be a speaker's."""
        strangers, own = self._typical_cosines
        return strangers + share * (own - strangers)

    def pair_level(self) -> float:
        """The same between two vectors, which are less alike than one is with a mean."""
        order = np.argsort(self._owners, kind="stable")
        points, same = self._points(self._sample[order]), np.diff(self._owners[order]) == 0
        if not same.any():
            return self.level()
        pair, own = np.median(row_dots(points[:-1], points[1:])[same]), self._typical_cosines[1]
        return self.level() * (float(pair / own) if 0 < pair < own else 1)

    def list_threshold(self, enroll: np.ndarray, counts: np.ndarray, share: float) -> float:
        """The score that this share of strangers reach with their best model of a list.

        The sample may hold the very speakers who are enrolled. Those pairs are left out.
        """
        product = as_product(self.scorer.pair(enroll, self._sample, counts))
        models, scores = search(*product, min(3, len(enroll)))
        cosines = np.einsum("nk,ntk->nt", self._centres[self._owners], self._points(enroll)[models])
        best = np.where(cosines < self.level(_SURE), scores, -np.inf).max(axis=1)
        return self._threshold(best[np.isfinite(best)], share, _LIST_TAIL)

    def pair_threshold(self, share: float) -> float:
        """The score that this share of non-target trials reach, with one vector on each side."""
        rows = np.random.default_rng(0).integers(len(self._owners), size=(2, 200_000))
        first, second = rows[:, self._owners[rows[0]] != self._owners[rows[1]]]
        pairs = self.scorer.pair(self._sample, self._sample)
        return self._threshold(pairs.trials(first, second), share, _PAIR_TAIL)

    def _threshold(self, scores: np.ndarray, share: float, width: float) -> float:
        if not 0 < share < 1:
            raise SpldaError(f"the share of false accepts must be above 0 and below 1, not {share}")
        if not len(scores):
            raise SpldaError("the model knows no other speakers, to stand in for strangers")
        return upper_quantile(scores, share, width)

    def _points(self, vectors: np.ndarray) -> np.ndarray:
        return speaker_cosines(self.scorer.model, vectors).points

    @cached_property
    def _centres(self) -> np.ndarray:
        return self._points(self.steps.apply(self.known.means))

    @cached_property
    def _sample(self) -> np.ndarray:
        return self.steps.apply(self.known.sample)

    @cached_property
    def _owners(self) -> np.ndarray:
        return self.known.labels[self.known.rows]

    @cached_property
    def _typical_cosines(self) -> tuple[float, float]:
        """The medians with the nearest other speaker, and with the rest of a vector's own."""
        known, points = self.known, self._points(self._sample)
        nearest = search(points, self._centres, barred=self._owners)[1]
        counts = known.counts[self._owners, None]
        rest = (counts * known.means[self._owners] - known.sample) / np.maximum(counts - 1, 1)
        own = row_dots(self._points(self.steps.apply(rest)), points)[counts[:, 0] > 1]
        return max(float(np.median(nearest)), 0), float(np.median(own)) if len(own) else 1


def link_cosines(cosines: Similarity, level: float, recordings: np.ndarray) -> np.ndarray:
    """Cluster. Of a recording's speakers in one cluster, the nearest stays, and others leave."""
    labels = _clusters(cosines, level)
    nearness = row_dots(cosines.points, sum_by_label(cosines.points, labels)[labels])
    order = np.argsort(-nearness, kind="stable")
    kept = order[np.unique(np.c_[labels, recordings][order], axis=0, return_index=True)[1]]
    people = len(labels) + np.arange(len(labels))
    people[kept] = labels[kept]
    return people


def _clusters(cosines: Similarity, level: float) -> np.ndarray:
    return average_linkage(cosines, np.random.default_rng(0)).cut_at_threshold(level)
