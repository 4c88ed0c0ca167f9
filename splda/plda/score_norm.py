"""Adaptive symmetric score normalisation (AS-norm), against a cohort of unlabelled vectors."""

from dataclasses import dataclass

import numpy as np

from splda.base.errors import SpldaError
from splda.base.linalg import blocks
from splda.plda.scoring import Scorer

# Every model and test is scored against the whole cohort, so a larger one is sampled.
MAX_COHORT = 10_000

# Below this, in nats, the spread of a vector's cohort scores is rounding error.
_LEAST_SPREAD = 1e-3


def sample_cohort(vectors: np.ndarray) -> np.ndarray:
    """At most `MAX_COHORT` of the vectors, and the same ones every time."""
    if len(vectors) <= MAX_COHORT:
        return vectors
    rows = np.random.default_rng(0).choice(len(vectors), MAX_COHORT, replace=False)
    return vectors[np.sort(rows)]


@dataclass(frozen=True, eq=False)
class ScoreNorm:
    """The mean and standard deviation of each side's best cohort scores, (2, vectors)."""

    of_models: np.ndarray
    of_tests: np.ndarray

    @classmethod
    def of(
        cls,
        scorer: Scorer,
        enroll: np.ndarray,
        counts: np.ndarray,
        test: np.ndarray,
        cohort: np.ndarray,
        top: int,
    ) -> "ScoreNorm":
        """A cohort vector is a test for each model, and a one-vector model for each test."""
        if len(cohort) < 2:
            raise SpldaError("AS-norm needs a cohort of two or more vectors")
        models, tests = scorer.pair(enroll, cohort, counts), scorer.pair(cohort, test)
        of_models = [_top_moments(models.matrix(r), top) for r in blocks(len(enroll), len(cohort))]
        of_tests = [
            _top_moments(tests.matrix(columns=c).T, top) for c in blocks(len(test), len(cohort))
        ]
        return cls(np.hstack(of_models), np.hstack(of_tests))

    def apply(self, scores: np.ndarray, enroll: np.ndarray, test: np.ndarray) -> np.ndarray:
        """Normalise each score k, which is that of model `enroll[k]` against test `test[k]`."""
        sides = (self.of_models, enroll), (self.of_tests, test)
        first, second = ((scores - mean[rows]) / spread[rows] for (mean, spread), rows in sides)
        return (first + second) / 2


def _top_moments(scores: np.ndarray, top: int) -> np.ndarray:
    rest = max(0, scores.shape[1] - top)
    best = np.partition(scores, rest, axis=1)[:, rest:]
    spread = best.std(axis=1)
    # A cohort of duplicates gives no scale, and the score then keeps its own.
    return np.array([best.mean(axis=1), np.where(spread > _LEAST_SPREAD, spread, 1)])
