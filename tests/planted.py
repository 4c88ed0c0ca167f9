"""Synthetic adaptation tasks whose truth is known."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import comb

from splda.adaptation import rounds
from splda.adaptation.problem import Problem
from splda.plda.model import Plda
from splda.plda.statistics import Statistics
from splda.plda.synthetic import random_model, sample_speakers, shifted_model
from splda.settings.loading import load_settings
from splda.vb.supervised import train_plda

CONF = Path(__file__).parents[1] / "conf"


@dataclass(frozen=True, eq=False)
class Task:
    """`model` was trained on `source` at full rank, and `truth` made `vectors`."""

    truth: Plda
    model: Plda
    source: Statistics
    vectors: np.ndarray
    labels: np.ndarray

    def problem(self, conf="adapt", with_source=True, known=None, **values):
        settings = load_settings(CONF / f"{conf}.yaml", values)
        return Problem(
            self.model, self.vectors, settings, self.source if with_source else None, known
        )

    def scaled(self, factor):
        """The same task in other units."""
        model, statistics = self.model, self.source
        statistics = replace(
            statistics, sums=factor * statistics.sums, scatter=factor**2 * statistics.scatter
        )
        return replace(
            self,
            model=Plda(factor * model.mean, model.transform / factor, model.psi),
            source=statistics,
            vectors=factor * self.vectors,
        )


@cache
def task(seed=0, dim=20, rank=None, speakers=40, count=10, strength=30.0, shift=0.3, sources=200):
    """The defaults give well-separated speakers, and a `strength` near 3 gives doubtful ones."""
    rng = np.random.default_rng(seed)
    origin = random_model(rng, dim, rank, strength)
    truth = shifted_model(rng, origin, shift)
    statistics = Statistics.of_labels(*sample_speakers(rng, origin, sources, 8)).grouped()
    vectors, labels = sample_speakers(rng, truth, speakers, count)
    model = train_plda(statistics, None, 10)
    return Task(truth, model, statistics, vectors.astype(float), labels)


def states(problem, labels=None):
    return list(rounds.run(problem, rounds.first_labels(problem) if labels is None else labels))


def adapt(problem, labels=None):
    return states(problem, labels)[-1]


def rand_index(first, second):
    """The adjusted Rand index."""
    both = np.unique(np.column_stack([first, second]), axis=0, return_counts=True)[1]
    together, a, b = (comb(n, 2).sum() for n in (both, np.bincount(first), np.bincount(second)))
    chance = a * b / comb(len(first), 2)
    return (together - chance) / ((a + b) / 2 - chance)


def distance(model, truth):
    """The larger relative error of the two covariances."""
    pairs = (model.between, truth.between), (model.within, truth.within)
    return max(np.linalg.norm(got - want) / np.linalg.norm(want) for got, want in pairs)


def shaped(sizes, seed=0, dim=60, strength=6.0, shift=0.3):
    """A task whose speakers have these numbers of vectors, in as many dimensions as real ones."""
    case = task(seed, dim, strength=strength, shift=shift, sources=400)
    vectors, labels = sample_speakers(np.random.default_rng(seed), case.truth, len(sizes), sizes)
    return replace(case, vectors=vectors.astype(float), labels=labels)


def in_pieces(case, noise=0.3, seed=0):
    """One to four noisy versions of each vector, and the row that each came from."""
    rng = np.random.default_rng(seed)
    origins = np.repeat(np.arange(len(case.labels)), rng.integers(1, 5, len(case.labels)))
    errors = rng.multivariate_normal(np.zeros(case.truth.dim), case.truth.within, len(origins))
    vectors = case.vectors[origins] + noise * errors
    return replace(case, vectors=vectors, labels=case.labels[origins]), origins
