from dataclasses import astuple

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from splda.plda.statistics import Statistics, renumber, sum_by_label
from splda.plda.synthetic import random_model, sample_speakers
from splda.vb.point import PointEstimate
from splda.vb.speakers import Accumulators, SpeakerPosterior

MODEL, OTHER = (random_model(np.random.default_rng(seed), 3, 2) for seed in (0, 1))
seeds = st.integers(0, 10_000)


def labelled(seed):
    """Some counts have more than d + 1 speakers, and some have fewer."""
    rng = np.random.default_rng(seed)
    vectors, labels = sample_speakers(rng, MODEL, 30, np.append(rng.integers(1, 4, 28), [7, 9]))
    return vectors.astype(float), labels


def seen_by_vb(statistics):
    """Everything that is ever computed from statistics, as one vector."""
    expectations = PointEstimate.from_plda(OTHER).expectations
    totals = Accumulators.of(statistics, SpeakerPosterior.infer(expectations, statistics))
    parts = *astuple(totals), statistics.within_scatter, statistics.num_speakers
    return np.hstack([np.ravel(part) for part in parts])


def test_statistics_are_the_sums_over_each_speakers_vectors():
    vectors, labels = labelled(0)
    statistics, members = Statistics.of_labels(vectors, labels), np.eye(30)[labels]
    centred = vectors - np.array([vectors[labels == label].mean(axis=0) for label in labels])
    assert_allclose(statistics.counts, members.sum(axis=0))
    assert_allclose(statistics.sums, members.T @ vectors)
    assert_allclose(statistics.mean, vectors.mean(axis=0))
    assert_allclose(statistics.covariance, np.cov(vectors.T, bias=True))
    assert_allclose(statistics.within_scatter, centred.T @ centred)


def test_sums_are_right_when_a_speaker_spans_blocks():
    rng = np.random.default_rng(0)
    vectors, labels = rng.normal(size=(1000, 200)).astype("f"), rng.integers(3, size=1000)
    assert_allclose(sum_by_label(vectors, labels), np.eye(3)[labels].T @ vectors, atol=1e-10)


@given(seeds)
def test_grouped_statistics_equal_the_plain_ones_in_fewer_rows(seed):
    plain = Statistics.of_labels(*labelled(seed))
    assert_allclose(seen_by_vb(plain.grouped()), seen_by_vb(plain), atol=1e-9)
    assert len(plain.grouped().counts) <= 3 * 4 + 2


@given(seeds, st.floats(0.01, 1))
def test_weighted_statistics_scale_every_sum_by_eta(seed, eta):
    plain = Statistics.of_labels(*labelled(seed))
    assert_allclose(seen_by_vb(plain.grouped().weighted(eta)), eta * seen_by_vb(plain), atol=1e-9)


def test_shifted_statistics_are_those_of_shifted_vectors():
    (vectors, labels), offset = labelled(0), np.array([3.0, -1, 0.5])
    got = Statistics.of_labels(vectors, labels).grouped().weighted(0.5).shifted(offset)
    assert_allclose(seen_by_vb(got), seen_by_vb(Statistics.of_labels(vectors + offset, labels)) / 2)


def test_expected_statistics_are_those_of_a_sample_with_the_models_exact_moments():
    speakers, count = 10, 4
    # Orthogonal columns of mean 0 and variance 1: 2 for y, and 3 for each vector's noise.
    draws = np.column_stack([np.ones(2 * speakers), np.random.default_rng(0).normal(size=(20, 14))])
    white = np.sqrt(2 * speakers) * np.linalg.qr(draws)[0][:, 1:]
    noise = white[:, 2:].reshape(-1, 3) @ np.linalg.cholesky(MODEL.within).T
    labels = np.arange(2 * speakers).repeat(count)
    vectors = MODEL.mean + white[labels, :2] @ MODEL.loadings.T + noise

    want = seen_by_vb(Statistics.of_labels(vectors, labels)) / 2
    assert_allclose(seen_by_vb(Statistics.expected(MODEL, speakers, count)), want, atol=1e-9)


def test_labels_are_renumbered_by_first_appearance():
    assert renumber(np.array([7, 2, 7, 9, 0, 2])).tolist() == [0, 1, 0, 2, 3, 1]
