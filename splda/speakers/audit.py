"""Find the labels of a list that are probably wrong, and the ids that are one person."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import scipy

from splda.base.errors import SpldaError
from splda.formats.kaldi.tables import VectorTable
from splda.inputs.labels import Labels
from splda.inputs.raw_model import RawModel
from splda.plda.held_out import of_known
from splda.plda.mismatch import broken
from splda.plda.model import average
from splda.plda.statistics import Statistics, renumber, sum_by_label
from splda.speakers.assignment import join, share_of
from splda.speakers.roster import Roster
from splda.vb.supervised import train_plda

# With this many speakers of two vectors or more, a list knows its domain better than a model does.
_ENOUGH = 10
_PASSES, _TRAINING_ITERATIONS = 3, 3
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
        judge, counts, sound = model, np.bincount(labels, trust), trust > 0.5
        if np.count_nonzero(np.bincount(labels[sound]) > 1) >= _ENOUGH:
            judge = _taught(model, vectors[sound], renumber(labels[sound]))
        means = sum_by_label(vectors * trust[:, None], labels) / counts[:, None]
        roster = Roster.of(judge, means, counts)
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


def _taught(model: RawModel, vectors: np.ndarray, labels: np.ndarray) -> RawModel:
    """With the mean and the scale of these speakers, and a PLDA that they have moved.

    The model counts as one speaker for each of its dimensions.
    """
    means = sum_by_label(vectors, labels) / np.bincount(labels)[:, None]
    model = model.recentred(means.mean(axis=0))
    listed = Statistics.of_labels(vectors := model.preprocessing.apply(vectors), labels)
    own = train_plda(listed.grouped(), None, _TRAINING_ITERATIONS)
    plda = average([own, model.plda], [listed.num_speakers, own.dim])
    return replace(model, plda=plda, measured=of_known(plda, vectors, labels))
