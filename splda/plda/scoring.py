"""Kaldi's log-likelihood ratio: is a test vector from an enrolled speaker, or from a new one?"""

from dataclasses import dataclass

import numpy as np

from splda.base.linalg import blocks, project
from splda.plda.model import Plda

# Scoring all pairs by one matrix product is quicker than picking trials out, up to this many
# pairs for each trial.
_PAIRS_PER_TRIAL = 15
_CACHED_ELEMENTS = 1 << 17


@dataclass(frozen=True, eq=False)
class Scorer:
    """A model with Kaldi's two options for the length of a vector in the model's space."""

    model: Plda
    normalize_length: bool = True
    simple_length_normalization: bool = False

    def pair(
        self, enroll: np.ndarray, test: np.ndarray, counts: np.ndarray | None = None
    ) -> "Pairs":
        """Prepare to score `enroll`, each the mean of `counts` vectors (1 each), against `test`."""
        psi = self.model.psi
        sizes, group = np.unique(
            np.ones(len(enroll)) if counts is None else counts, return_inverse=True
        )
        # Given its speaker's mean u, a test vector is N(pull · u, variance).
        pull = sizes[:, None] * psi / (sizes[:, None] * psi + 1)
        variance = 1 + psi / (sizes[:, None] * psi + 1)
        constant = np.log((1 + psi) / variance).sum(axis=1) / 2

        tests = self.embed(test, np.ones(len(test)))
        is_same = enroll is test and counts is None
        models = tests.copy() if is_same else self.embed(enroll, sizes[group])
        model_offsets = constant[group]
        for rows in blocks(*models.shape):
            expected = models[rows] * pull[group[rows]]
            slope = expected / variance[group[rows]]
            model_offsets[rows] -= (slope * expected).sum(axis=1) / 2
            models[rows] = slope

        test_offsets = np.empty((len(sizes), len(tests)))
        for rows in blocks(*tests.shape):
            squares = np.square(tests[rows], dtype=np.float64)
            test_offsets[:, rows] = (1 / (1 + psi) - 1 / variance) @ squares.T / 2
        return Pairs(models, model_offsets, group, tests, test_offsets)

    def embed(self, vectors: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """u = T(φ − μ), scaled as the options say."""
        points = project(vectors, self.model.mean, self.model.transform)
        if self.normalize_length:
            for rows in blocks(*points.shape):
                squares = np.square(points[rows], dtype=np.float64)
                if not self.simple_length_normalization:
                    squares /= self.model.psi + 1 / counts[rows, None]
                length = np.sqrt(squares.mean(axis=1, keepdims=True))
                points[rows] /= np.where(length > 0, length, 1)
        return points


@dataclass(frozen=True, eq=False)
class Pairs:
    """score(e, t) = models[e] · tests[t] + model_offsets[e] + test_offsets[group[e], t].

    Enrolment models with the same number of utterances form a group.
    """

    models: np.ndarray
    model_offsets: np.ndarray
    group: np.ndarray
    tests: np.ndarray
    test_offsets: np.ndarray

    def matrix(self, rows: slice = slice(None), columns: slice = slice(None)) -> np.ndarray:
        """The scores of a range of models against a range of tests."""
        scores = self.test_offsets[self.group[rows], columns] + self.model_offsets[rows, None]
        return scores + self.models[rows] @ self.tests[columns].T

    def trials(self, enroll: np.ndarray, test: np.ndarray) -> np.ndarray:
        """The score of model `enroll[k]` against test `test[k]`, for every k."""
        if len(self.models) * len(self.tests) <= _PAIRS_PER_TRIAL * len(enroll):
            dots = (self.models @ self.tests.T)[enroll, test]
        elif len(self.models) < len(self.tests):
            dots = _dots_by_row(self.tests, test, self.models, enroll)
        else:
            dots = _dots_by_row(self.models, enroll, self.tests, test)
        places = (self.group * len(self.tests)).take(enroll) + test
        return dots + self.model_offsets.take(enroll) + self.test_offsets.take(places)


def _dots_by_row(large: np.ndarray, i: np.ndarray, small: np.ndarray, j: np.ndarray) -> np.ndarray:
    """large[i[k]] · small[j[k]] for every k, with one visit to each row of the large table.

    Rows that have equally many trials make one stack of matrix products.
    """
    counts = np.bincount(i)
    # NumPy sorts integers of up to 16 bits in linear time.
    ranks = np.argsort(np.argsort(counts, kind="stable")).astype(np.min_scalar_type(len(counts)))
    order = np.argsort(ranks.take(i), kind="stable")
    partners, dots, end = j.take(order), np.empty(len(i), np.result_type(large, small)), 0
    for count in (np.flatnonzero(np.bincount(counts)[1:]) + 1).tolist():
        rows = np.flatnonzero(counts == count)
        for block in blocks(len(rows), count * small.shape[1], _CACHED_ELEMENTS):
            trials = slice(end, end := end + count * len(rows[block]))
            stack = small.take(partners[trials].reshape(-1, count), axis=0)
            dots[order[trials]] = (stack @ large[rows[block], :, None]).ravel()
    return dots


@dataclass(frozen=True, eq=False)
class TrialScoring:
    """Trial k sets `enroll[enroll_index[k]]`, a mean of `counts` vectors, against a test vector."""

    enroll: np.ndarray
    counts: np.ndarray
    test: np.ndarray
    enroll_index: np.ndarray
    test_index: np.ndarray
    scorer: Scorer

    def share(self, trials: slice) -> "TrialScoring":
        """Some of the trials, with only the vectors that they use."""
        models, enroll_index = np.unique(self.enroll_index[trials], return_inverse=True)
        tests, test_index = np.unique(self.test_index[trials], return_inverse=True)
        vectors = self.enroll[models], self.counts[models], self.test[tests]
        return TrialScoring(*vectors, enroll_index, test_index, self.scorer)

    def run(self) -> np.ndarray:
        pairs = self.scorer.pair(self.enroll, self.test, self.counts)
        return pairs.trials(self.enroll_index, self.test_index)
