from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.sparse import csr_array

from splda.vb import assignments
from tests.vb.tiny import assert_close, tiny


@given(st.integers(0, 10_000), st.integers(1, 30), st.integers(1, 8))
def test_sparse_summaries_equal_the_dense_ones(seed, count, speakers):
    rng = np.random.default_rng(seed)
    dense = rng.integers(0, 3, (count, speakers)).astype(float)  # With ties and zeros.
    dense[np.arange(count), rng.integers(speakers, size=count)] += 1
    dense /= dense.sum(axis=1, keepdims=True)
    shares, vectors = csr_array(dense), rng.normal(size=(count, 3))

    np.testing.assert_array_equal(assignments.likeliest(shares), dense.argmax(axis=1))
    assert_close(assignments.confidence(shares), dense.max(axis=1))
    assert_close(assignments.entropy(shares), stats.entropy(dense, axis=1).sum())
    assert_close(assignments.weighted_sums(vectors, shares), dense.T @ vectors)
    assert dense[np.arange(count), assignments.sample(shares, rng)].all()


def test_samples_have_the_frequencies_of_the_responsibilities():
    dense, draws = np.array([[0.7, 0, 0.3, 0], [0, 1, 0, 0], [0.05, 0.15, 0.3, 0.5]]), 20_000
    shares = csr_array(np.tile(dense, (draws, 1)))
    labels = assignments.sample(shares, np.random.default_rng(0)).reshape(draws, 3)
    frequencies = np.eye(4)[labels].mean(axis=0)
    assert (np.abs(frequencies - dense) <= 4 * np.sqrt(dense * (1 - dense) / draws)).all()
    assert abs(np.corrcoef(labels[:, 0], labels[:, 2])[0, 1]) < 4 / np.sqrt(draws)


def rule_and_case():
    case = tiny("point")
    return case.vb.assignment_rule(case.q, 1.0, np.random.default_rng(0)), case


def test_the_floor_drops_small_responsibilities_and_renormalises():
    rule, case = rule_and_case()
    given = case.vectors, case.q.responsibilities, case.vb.known
    full = rule.apply(*given).toarray()
    kept = np.where(full >= 0.5 * full.max(axis=1, keepdims=True), full, 0)
    assert len(kept) < np.count_nonzero(kept) < kept.size
    got = replace(rule, floor=0.5).apply(*given).toarray()
    assert_close(got, kept / kept.sum(axis=1, keepdims=True))


def test_a_shortlist_renormalises_over_its_own_speakers():
    rule, case = rule_and_case()
    given = case.vectors, case.q.responsibilities, case.vb.known
    shortlists = np.array([[0, 2], [1, 0], [2, 1]])
    is_open = np.eye(3)[shortlists].sum(axis=1)[case.shares.argmax(axis=1)]
    kept = rule.apply(*given).toarray() * is_open
    got = replace(rule, shortlists=shortlists).apply(*given).toarray()
    assert_close(got, kept / kept.sum(axis=1, keepdims=True))


def test_a_speaker_listed_twice_counts_once():
    # Where the search for neighbours leaves a place empty, the speaker itself fills it.
    rule, case = rule_and_case()
    given = case.vectors, case.q.responsibilities, case.vb.known
    once = replace(rule, shortlists=np.array([[0, 2], [1, 0], [2, 1]]))
    twice = replace(rule, shortlists=np.array([[0, 2, 0], [1, 0, 1], [2, 1, 2]]))
    assert_close(twice.apply(*given).toarray(), once.apply(*given).toarray())


def test_known_speakers_are_certain_and_leave_the_other_vectors_alone():
    rule, case = rule_and_case()
    want = rule.apply(case.vectors, case.q.responsibilities, case.vb.known).toarray()
    known = np.array([2, -1, 0] + [-1] * 12)
    want[[0, 2]] = np.eye(3)[[2, 0]]
    assert_close(rule.apply(case.vectors, case.q.responsibilities, known).toarray(), want)
