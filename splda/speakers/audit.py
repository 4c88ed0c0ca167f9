"""Find the labels of a list that are probably wrong, and the ids that are one person."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import scipy

from splda.base.errors import SpldaError
from splda.formats.kaldi.tables import VectorTable
from splda.inputs.labels import Labels
from splda.inputs.raw_model import RawModel
from splda.plda.calibration import Calibration
from splda.plda.mismatch import broken
from splda.plda.model import average
from splda.plda.statistics import Statistics, renumber, sum_by_label
from splda.speakers.assignment import join, share_of
from splda.speakers.roster import Roster
from splda.vb.supervised import train_plda

# With this many speakers of two vectors or more, a list knows its domain better than a model does.
_ENOUGH = 10
_TRAINING_ITERATIONS, _CALIBRATED, _RIVALS = 3, 2000, 50
_PASSES = 3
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
    """Weigh each raw vector against the rest of its speaker, and against everybody else.

    A vector counts in its speaker's mean as far as its label is trusted, so that wrong labels
    neither hide each other nor blur the right ones.
    """
    if not (listed := (given.index >= 0) & ~broken(raw.vectors)).any():
        raise SpldaError(f"{raw.name}: no sound vector has a speaker")
    keys, vectors = list(compress(raw.keys, listed)), raw.vectors[listed]
    present, labels, sizes = np.unique(given.index[listed], return_inverse=True, return_counts=True)
    names, trust = [given.names[each] for each in present], np.ones(len(vectors), vectors.dtype)
    for _ in range(_PASSES):
        if np.count_nonzero(sizes > 1) >= _ENOUGH:
            roster = _taught(model, vectors, labels, trust)
        else:
            roster = Roster.of(model, *_means_and_counts(vectors, labels, trust))
        # Two ids of one person are a fault of their own, which no single label is to blame for.
        joins, people = join(roster, np.arange(len(names)), None), np.arange(len(names))
        for _, kept, gone in joins:
            people[people == gone] = kept
        rivals, elsewhere = roster.weighed(roster.queries(vectors), people[labels])
        own, others = roster.without_each(vectors, people[labels], trust)
        unlisted = np.log(np.count_nonzero(sizes == 1) + 1)
        wrong = np.logaddexp.reduce(elsewhere, axis=1, initial=unlisted) - np.log(len(keys) + 1)
        odds = wrong - np.where(others > 0, own, 0)
        odds += scipy.special.logit(share_of(odds, 1 / _PRIOR_LABELS, _PRIOR_LABELS))
        trust = scipy.special.expit(-odds).clip(0.01).astype(vectors.dtype)

    likelier = np.where(np.isfinite(elsewhere[:, 0]), rivals[:, 0], labels)
    shares = scipy.special.expit(odds).tolist()
    suspects = [
        (keys[row], names[labels[row]], names[likelier[row]], shares[row])
        for row in np.argsort(-odds, kind="stable")
    ]
    joins.sort(reverse=True)
    return Audit(suspects, [("merge", names[kept], names[gone]) for _, kept, gone in joins])


def _means_and_counts(
    vectors: np.ndarray, labels: np.ndarray, trust: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    counts = np.bincount(labels, trust)
    return sum_by_label(vectors * trust[:, None], labels) / counts[:, None], counts


def _taught(model: RawModel, vectors: np.ndarray, labels: np.ndarray, trust: np.ndarray) -> Roster:
    """The speakers under the list's own mean and calibration, and a PLDA that it has moved.

    The model counts as one speaker for each of its dimensions.
    """
    (means, counts), rows = _means_and_counts(vectors, labels, trust), np.flatnonzero(trust > 0.5)
    model = model.recentred(means.mean(axis=0))
    trusted = Statistics.of_labels(model.preprocessing.apply(vectors[rows]), renumber(labels[rows]))
    own = train_plda(trusted.grouped(), None, _TRAINING_ITERATIONS)
    model = replace(model, plda=average([own, model.plda], [trusted.num_speakers, own.dim]))

    plain, rng = Roster.of(model, means, counts, Calibration(1, 0)), np.random.default_rng(0)
    rows, rivals = rng.permutation(rows)[:_CALIBRATED], rng.permutation(len(counts))[:_RIVALS]
    targets, others = plain.without_each(vectors[rows], labels[rows], trust[rows])
    strangers = (plain.queries(vectors[rows]) @ plain.rows[rivals].T)[labels[rows, None] != rivals]
    # The scores of wrong labels lie far out, and would teach the calibration to doubt no label.
    low, high = np.quantile(targets := targets[others > 0], [0.25, 0.75])
    targets = targets[targets >= low - 1.5 * (high - low)]
    is_target = np.arange(len(targets) + len(strangers)) < len(targets)
    line = Calibration.train(np.append(targets, strangers), is_target, 1 / _RIVALS)
    return Roster.of(model, means, counts, line)
