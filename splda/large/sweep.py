"""One pass over a large set, in batches. Each batch is read where it is worked on."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Protocol

import numpy as np

from splda.adaptation.duplicates import original_means
from splda.adaptation.provenance import Provenance
from splda.base.work import on_all_cores
from splda.large.space import Space


@dataclass(frozen=True, eq=False)
class Findings:
    """What a task hands back.

    Attributes:
        labels, confidence: for each original, in the order of the batches.
        counts, means: for each speaker with several originals, (M,) and (M, k) in half precision.
    """

    labels: np.ndarray
    confidence: np.ndarray | None = None
    counts: np.ndarray | None = None
    means: np.ndarray | None = None

    @classmethod
    def join(cls, parts: Iterator["Findings"]) -> "Findings":
        columns = zip(
            *([getattr(part, x.name) for x in fields(cls)] for part in parts), strict=True
        )
        labels, *rest = columns
        return cls(np.hstack(labels), *(None if x[0] is None else np.concatenate(x) for x in rest))


class Task(Protocol):
    @property
    def space(self) -> Space: ...

    def run(self, prepared: np.ndarray, labels: np.ndarray, provenance: Provenance) -> Findings: ...


@dataclass(frozen=True, eq=False)
class Sweep:
    """A task for batches of originals. The batches decide the result, and the shares do not.

    Attributes:
        raw: all the vectors, which may be left in their files.
        rows, owners, labels: the vectors to take, with each one's original and speaker, (n,).
            The vectors of an original are together.
        edges: where each batch begins in `rows`, and where the last ends.
        provenance: that of `raw`.
    """

    task: Task
    raw: np.ndarray
    rows: np.ndarray
    owners: np.ndarray
    labels: np.ndarray
    edges: np.ndarray
    provenance: Provenance

    def __len__(self) -> int:
        return len(self.edges) - 1

    def share(self, batches: slice) -> "Sweep":
        edges = self.edges[batches.start : batches.stop + 1]
        span = slice(edges[0], edges[-1])
        return replace(
            self,
            raw=self.raw.take(rows := self.rows[span], axis=0),
            rows=np.arange(len(rows), dtype=np.int32),
            owners=self.owners[span],
            labels=self.labels[span],
            edges=edges - edges[0],
            provenance=self.provenance.select(rows),
        )

    def run(self) -> Findings:
        return Findings.join(on_all_cores(self._batch, range(len(self))))

    def _batch(self, number: int) -> Findings:
        span = slice(*self.edges[number : number + 2])
        rows, is_first = self.rows[span], np.diff(self.owners[span], prepend=-1) != 0
        prepared = self.task.space.steps.apply_roughly(self.raw[rows])
        means = original_means(prepared, np.cumsum(is_first) - 1)
        return self.task.run(means, self.labels[span][is_first], self.provenance.select(rows))
