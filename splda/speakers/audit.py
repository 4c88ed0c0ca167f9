"""Find the labels of a list that are probably wrong, and the ids that are one person."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
import scipy

from splda.base.errors import SpldaError
from splda.formats.kaldi.tables import VectorTable
from splda.inputs.labels import Labels
from splda.inputs.raw_model import RawModel
from splda.plda.mismatch import broken
from splda.plda.statistics import sum_by_label
from splda.speakers.assignment import join
from splda.speakers.roster import Roster

_PASSES, _EM_ITERATIONS = 3, 20
_PRIOR_LABELS = 20  # Before we look at a list, one label in this many is wrong.


@dataclass(frozen=True, eq=False)
class Audit:
    """What `audit` found.

    Attributes:
        suspects: (key, given speaker, likeliest other speaker, probability that the given one is
            wrong) for every vector, worst first.
        merges: the edits ("merge", name, name) for speakers that seem one, likeliest first.
    """

    suspects: list[tuple[str, str, str, float]]
    merges: list[tuple[str, str, str]]


def audit(model: RawModel, raw: VectorTable, given: Labels) -> Audit:
    """Weigh each raw vector against the rest of its speaker, and against all other speakers.

    A vector counts in its speaker's mean as far as its label is trusted, so that wrong labels
    neither hide each other nor blur the right ones.
    """
    if not (listed := (given.index >= 0) & ~broken(raw.vectors)).any():
        raise SpldaError(f"{raw.name}: no sound vector has a speaker")
    keys, vectors = list(compress(raw.keys, listed)), raw.vectors[listed]
    present, labels = np.unique(given.index[listed], return_inverse=True)
    names, trust = [given.names[each] for each in present], np.ones(len(vectors), vectors.dtype)
    for _ in range(_PASSES):
        counts = np.bincount(labels, trust)
        means = sum_by_label(vectors * trust[:, None], labels) / counts[:, None]
        roster = Roster.of(model, means, counts)
        # Two ids of one person are a fault of their own, which no single label is to blame for.
        joins = join(roster, np.arange(len(names)), None)
        people = np.arange(len(names))
        for _, kept, gone in joins:
            people[people == gone] = kept
        rivals, ratios = roster.nearest(roster.queries(vectors), people[labels])
        own, others = roster.without_each(vectors, people[labels], trust)
        elsewhere = np.logaddexp.reduce(ratios, axis=1) - np.log(len(names))
        odds = _with_prior(
            np.logaddexp(elsewhere, -np.log(len(names))) - np.where(others > 0, own, 0)
        )
        trust = scipy.special.expit(-odds).clip(0.01)
    wrong, likelier = (
        scipy.special.expit(odds),
        np.where(np.isfinite(ratios[:, 0]), rivals[:, 0], labels),
    )
    return Audit(
        [
            (keys[row], names[labels[row]], names[likelier[row]], float(wrong[row]))
            for row in np.argsort(-odds, kind="stable")
        ],
        [("merge", names[kept], names[gone]) for _, kept, gone in sorted(joins, reverse=True)],
    )


def _with_prior(ratios: np.ndarray) -> np.ndarray:
    """Log odds that each label is wrong, with the share of wrong labels estimated by EM."""
    odds = ratios
    for _ in range(_EM_ITERATIONS):
        share = (scipy.special.expit(odds).sum() + 1) / (len(ratios) + _PRIOR_LABELS)
        odds = ratios + np.log(share / (1 - share))
    return odds
