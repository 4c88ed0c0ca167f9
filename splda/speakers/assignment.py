"""Put new vectors with the known speakers or with new ones, and find speakers that are one.

Callers follow a Chinese restaurant process: before we hear a call, a speaker with n calls has the
weight n, and a newcomer the weight α. Each decision weighs that against the calibrated ratios.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import count

import numpy as np
import scipy

from splda.adaptation.duplicates import find_originals, original_means
from splda.adaptation.provenance import Provenance
from splda.clustering.linkage import average_linkage
from splda.clustering.similarity import plda_scores
from splda.formats.kaldi.tables import VectorTable
from splda.inputs.raw_model import RawModel
from splda.plda.mismatch import broken
from splda.plda.scoring import Scorer
from splda.plda.statistics import renumber, sum_by_label
from splda.speakers.names import is_ours
from splda.speakers.roster import Roster
from splda.speakers.value import Speakers, digests_of

_PASSES, _EM_ITERATIONS = 2, 20
# Beside a batch, the calls so far count as this many at most. A known speaker's poor call looks
# like a newcomer's, so a batch alone overstates their share, and its strays mislead the next.
_PRIOR_CALLS = 300


def recognise(roster: Roster, vectors: np.ndarray) -> np.ndarray:
    """Each raw vector's speaker, or −1. A stranger is taken to be as likely as not."""
    best, odds = roster.weighed(roster.queries(vectors))
    is_known = np.logaddexp.reduce(odds, axis=1) > np.log(roster.counts.sum())
    return np.where(is_known, best[:, 0], -1)


def assign(
    model: RawModel, known: Speakers, roster: Roster, raw: VectorTable, provenance: Provenance
) -> tuple[Speakers, Roster]:
    """The speakers with the new vectors and the merges that seem due, and their roster."""
    digests, first = digests_of(raw.vectors), len(known.names)
    held = np.flatnonzero(np.isin(known.digests, digests))
    twins = dict(zip(known.digests[held].tolist(), held.tolist(), strict=True))
    again = np.array([twins.get(digest, -1) for digest in digests.tolist()])
    labels, confidence = known.labels[again], np.nan_to_num(known.confidence[again], nan=1)
    alone, originals, alpha = broken(raw.vectors) & (again < 0), np.arange(len(raw)), 1.0

    work, rows = roster.with_room(len(raw)), np.flatnonzero((again < 0) & ~alone)
    if len(rows := rows[np.argsort(digests[rows])]):  # So the input's order changes nothing.
        prepared, rng = model.preprocessing.apply(raw.vectors[rows]), np.random.default_rng(0)
        copies = find_originals(model.plda, prepared, provenance.select(rows), True, rng)
        found, sure, alpha = _settle(work, first, original_means(raw.vectors[rows], copies))
        labels[rows], confidence[rows] = found[copies], sure[copies]
        originals[rows] = len(raw) + copies
    labels[alone], confidence[alone] = len(work.counts) + np.arange(alone.sum()), 0
    labels[labels >= first] = first + renumber(labels[labels >= first])

    speakers = known.added(raw, labels, confidence, originals)
    work = work.first(len(speakers.names))
    changed = np.unique(labels)
    work.put(changed, speakers.means[changed], counts_to_match(speakers)[changed])
    return replace(speakers, merges=_merges(speakers, work, changed, alpha)), work


def counts_to_match(speakers: Speakers) -> np.ndarray:
    """A broken vector stands alone with no confidence, and is nobody's voice."""
    is_heard = np.bincount(speakers.labels, speakers.confidence != 0, len(speakers.names)) > 0
    return speakers.counts * is_heard


def _settle(work: Roster, first: int, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The labels and confidence of independent vectors, and α. `work` gains the vectors.

    It has `first` known speakers, and then a free place for each vector.
    """
    queries, known = work.queries(vectors), work.first(first)
    best, odds = known.weighed(queries)
    alpha = _newcomer_weight(known.counts, np.logaddexp.reduce(odds, axis=1))
    labels = best[:, 0].copy()
    if (is_new := odds[:, 0] < np.log(alpha)).any():
        model = work.model
        scores = plda_scores(Scorer(model.plda), model.preprocessing.apply(vectors[is_new]))
        tree = average_linkage(scores, np.random.default_rng(0))
        labels[is_new] = first + tree.cut_at_threshold(
            (np.log(alpha) - model.line.offset) / model.line.scale
        )
    _add(work, labels, vectors, 1)
    work = work.first(max(first, labels.max() + 1))

    for number in range(_PASSES + 1):
        # Only a name that has been given out needs --merge to end.
        for _, kept, gone in join(
            work, np.unique(labels[labels >= first]), alpha, lambda each: each < first
        ):
            labels[labels == gone] = kept
        best, odds = work.weighed(queries, labels)
        ratios, others = work.without_each(vectors, labels)
        own = np.where(others > 0, ratios + np.log(np.maximum(others, 1e-9)), np.log(alpha))
        rival, top = best[:, 0], odds[:, 0]
        # Two vectors that are alone would only swap places.
        moves = (top > own) & ((rival < first) | (work.counts[rival] > 1.5))
        if number == _PASSES or not moves.any():
            break
        _add(work, labels[moves], vectors[moves], -1)
        _add(work, rival[moves], vectors[moves], 1)
        labels[moves] = rival[moves]
    every = np.c_[own, odds, np.where(others > 0, np.log(alpha), -np.inf)]
    return labels, np.exp(own - np.logaddexp.reduce(every, axis=1)).clip(1e-4), alpha


def _newcomer_weight(counts: np.ndarray, odds: np.ndarray) -> float:
    """α, from the share of a batch that is not of known speakers.

    As Good and Turing showed, the share to expect is that of the calls that stand alone so far.
    """
    total = max(counts.sum(), 1)
    expected = (np.count_nonzero(np.isclose(counts, 1)) + 1) / (total + 2)
    share = share_of(np.log(total) - odds, expected, min(total, _PRIOR_CALLS))
    return float(total * share / (1 - share))


def share_of(ratios: np.ndarray, expected: float, weight: float) -> float:
    """By EM, the share of items that are of the kind which their log ratios speak for.

    The `expected` share counts as `weight` items.
    """
    share = expected
    for _ in range(_EM_ITERATIONS):
        found = scipy.special.expit(ratios + scipy.special.logit(share)).sum()
        share = (found + weight * expected) / (len(ratios) + weight)
    return share


def _add(work: Roster, labels: np.ndarray, vectors: np.ndarray, weight: float) -> None:
    speakers, owners = np.unique(labels, return_inverse=True)
    counts = (work.counts[speakers] + weight * np.bincount(owners)).round(6)
    sums = work.counts[speakers, None] * work.means[speakers] + weight * sum_by_label(
        vectors, owners
    )
    work.put(speakers, sums / np.where(counts > 0, counts, 1)[:, None], counts)


def _merges(
    speakers: Speakers, work: Roster, changed: np.ndarray, alpha: float
) -> list[tuple[str, str, str]]:
    """Those of the speakers that have `changed`, and the earlier ones that still hold."""
    names, counts = speakers.names, work.counts.copy()
    numbers = dict(zip(names, count())) if speakers.merges or speakers.book.apart else {}
    seeds = np.union1d(changed, [numbers[name] for _, _, name in speakers.merges]).astype(int)
    apart = [(numbers[one], numbers[other]) for one, other in speakers.book.apart]
    joins = join(work, seeds, alpha, lambda each: not is_ours(names[each]), apart)
    joins.sort(reverse=True)
    if len(undone := np.unique([pair for _, *pair in joins])):
        work.put(undone, speakers.means[undone], counts[undone])
    return [("merge", names[kept], names[gone]) for _, kept, gone in joins]


def join(
    work: Roster,
    seeds: np.ndarray,
    alpha: float | None,
    is_named: Callable[[int], bool] = lambda speaker: False,
    apart: Iterable[tuple[int, int]] = (),
) -> list[tuple[float, int, int]]:
    """Join the seeds in `work` with speakers that they probably are, in rounds.

    Two that are named, or told `apart`, stay two. With no α, the prior is that a speaker has as
    often as not one double, whatever its count. Gives each join's log odds, and the speaker that
    is kept and the one that ends.
    """
    joins: list[tuple[float, int, int]] = []
    unlike = {frozenset(pair) for pair in apart}
    while len(seeds := seeds[work.counts[seeds] > 0]):
        best, ratios = work.nearest(work.queries(work.means[seeds]), seeds)
        is_open = np.isfinite(ratios)
        pairs = np.c_[np.broadcast_to(seeds[:, None], best.shape)[is_open], best[is_open]]
        odds, sizes = work.ratios(*pairs.T), work.counts[pairs]
        if alpha is None:
            odds -= np.log(len(work.counts))
        else:
            gammaln = scipy.special.gammaln
            prior = gammaln(sizes.sum(axis=1)) - gammaln(sizes).sum(axis=1) - np.log(alpha)
            odds += prior.clip(max=0)  # However large two speakers are, their voices must agree.
        met: set[int] = set()
        done = len(joins)
        for at in np.argsort(-odds, kind="stable")[: np.count_nonzero(odds > 0)]:
            if (pair := frozenset(pairs[at].tolist())) in unlike or all(map(is_named, pair)):
                continue
            if met.isdisjoint(pair):  # Otherwise one of the two has a better partner.
                kept, gone = sorted(pair, key=lambda i: (not is_named(i), -work.counts[i], i))
                joins.append((float(odds[at]), kept, gone))
                unlike |= {each - {gone} | {kept} for each in unlike if gone in each}
            met |= pair
        if len(joins) == done:
            break
        ends = np.array([pair for _, *pair in joins[done:]])
        counts = work.counts[ends]
        means = np.einsum("pi,pid->pd", counts / counts.sum(axis=1)[:, None], work.means[ends])
        work.put(
            ends.T.ravel(),
            np.vstack([means, means]),
            np.append(counts.sum(axis=1), 0 * counts[:, 1]),
        )
        seeds = np.array(sorted(met))
    return joins
