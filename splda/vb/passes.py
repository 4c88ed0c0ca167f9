"""Every pass that VB makes over the vectors. Each adds up over shares, so jobs can make it too."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from splda.plda.statistics import Statistics, scatter
from splda.vb.assignments import AssignmentRule, Responsibilities, weighted_sums


@dataclass(frozen=True, eq=False)
class Pass:
    """The work for some vectors: update `responsibilities` if there is a rule, then sum by them."""

    responsibilities: Responsibilities
    rule: AssignmentRule | None = None
    known: np.ndarray | None = None
    with_scatter: bool = False

    def share(self, rows: slice) -> "Pass":
        known = None if self.known is None else self.known[rows]
        return Pass(self.responsibilities[rows], self.rule, known, self.with_scatter)

    def run(self, vectors: np.ndarray) -> "PassResult":
        responsibilities = self.responsibilities
        if self.rule is not None:
            known = np.full(len(vectors), -1) if self.known is None else self.known
            responsibilities = self.rule.apply(vectors, responsibilities, known)
        sums = weighted_sums(vectors, responsibilities)
        return PassResult(responsibilities, sums, scatter(vectors) if self.with_scatter else None)


@dataclass(frozen=True, eq=False)
class PassResult:
    responsibilities: Responsibilities
    sums: np.ndarray
    scatter: np.ndarray | None

    @classmethod
    def join(cls, parts: Iterator["PassResult"]) -> "PassResult":
        """The result for all vectors, from those of consecutive shares."""
        first = next(parts)
        rows, sums, total = [first.responsibilities], first.sums, first.scatter
        for part in parts:
            rows.append(part.responsibilities)
            sums += part.sums
            total = None if total is None else total + part.scatter
        return cls(scipy.sparse.csr_array(scipy.sparse.vstack(rows)), sums, total)

    def statistics(self, known_scatter: np.ndarray | None = None) -> Statistics:
        total = self.scatter if known_scatter is None else known_scatter
        assert total is not None
        return Statistics.of_speakers(self.responsibilities.sum(axis=0), self.sums, total)
