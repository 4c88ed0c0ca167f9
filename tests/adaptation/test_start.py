from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal

from splda.adaptation import rounds
from splda.adaptation.problem import Problem
from splda.adaptation.start import impose_known, random_speakers
from splda.base.errors import SpldaError
from tests.planted import adapt, rand_index, task


def test_the_printed_start_is_the_supervised_model():
    case = task()
    start = case.problem("printed").starting_model
    for name in ("mean", "between", "within"):
        assert_allclose(getattr(start, name), getattr(case.model, name), atol=1e-9)


def test_the_default_start_moves_to_the_new_mean_and_revives_dead_directions():
    case = task(rank=5, shift=2.0)
    start = case.problem().starting_model
    assert_allclose(start.mean, case.vectors.mean(axis=0))
    assert case.model.psi.min() < 0.005 < 0.015 < start.psi.min()


@pytest.mark.parametrize("start", ["cosine", "plda"])
@pytest.mark.parametrize("count", ["auto", 40])
def test_ahc_starts_find_clear_speakers(start, count):
    case = task()
    labels = rounds.first_labels(case.problem(start=start, num_speakers=count))
    assert rand_index(labels, case.labels) > 0.9


@pytest.mark.parametrize("conf", ["point", "bayes"])
def test_vb_improves_a_random_start(conf):
    case = task()
    problem = case.problem(conf, start="random", num_speakers=120)
    first = rounds.first_labels(problem)
    assert (
        rand_index(adapt(problem, first).labels, case.labels) > rand_index(first, case.labels) + 0.1
    )


def test_random_speakers_take_the_vectors_that_they_explain_best():
    case = task()
    model = case.model
    y = np.random.default_rng(5).standard_normal((6, model.dim))
    centres = model.mean + y @ model.loadings.T
    densities = [multivariate_normal(c, model.within).logpdf(case.vectors) for c in centres]
    labels = random_speakers(model, case.vectors, 6, np.random.default_rng(5))
    assert rand_index(labels, np.argmax(densities, axis=0)) == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"start": "labels"}, "no labels were given"),
        ({"num_speakers": 401}, "401, for 400 vectors"),
        ({"rank": 21}, "rank is 21.*20 dimensions"),
    ],
)
def test_an_impossible_start_says_why(settings, message):
    with pytest.raises(SpldaError, match=message):
        rounds.first_labels(task().problem(**settings))


def test_free_vectors_follow_the_commonest_named_speaker_of_their_cluster():
    labels, known = np.array([0, 0, 1, 1, 1, 1, 2]), np.array([-1, -1, 0, 1, 1, -1, -1])
    assert impose_known(labels, known).tolist() == [2, 2, 0, 1, 1, 1, 3]


@given(st.integers(0, 10_000))
def test_imposed_labels_keep_the_named_numbers_and_leave_no_gap(seed):
    rng = np.random.default_rng(seed)
    known = rng.permutation(np.append(np.arange(3), rng.integers(-6, 3, 17).clip(-1)))
    labels = impose_known(rng.integers(8, size=20), known)
    assert_array_equal(labels[known >= 0], known[known >= 0])
    assert np.bincount(labels).all()


def with_a_loud_channel(case):
    """Along the model's strongest axis."""
    direction = np.linalg.inv(case.model.transform)[:, 0]
    noise = np.random.default_rng(0).normal(0, 30, len(case.vectors))
    return replace(case, vectors=case.vectors + np.outer(noise, direction))


def test_excess_share_keeps_a_loud_new_channel_out_of_the_first_clusters(monkeypatch):
    monkeypatch.setattr(Problem, "first_model", property(lambda self: self.starting_model))
    case = with_a_loud_channel(task(dim=40, strength=10.0, shift=0.0))
    wary, blind = (rounds.first_labels(case.problem(excess_share=x)) for x in (0.6, 0))
    assert rand_index(wary, case.labels) > 0.9 > rand_index(blind, case.labels)


def test_the_rounds_learn_a_loud_new_channel():
    case = with_a_loud_channel(task(dim=40, strength=10.0, shift=0.0))
    assert rand_index(adapt(case.problem()).labels, case.labels) > 0.9


def test_one_named_vector_does_not_name_a_cluster_of_newcomers():
    labels, known = np.repeat([0, 1], [6, 6]), np.array([0, 0, 0, -1, -1, -1, 0] + [-1] * 5)
    assert impose_known(labels, known).tolist() == [0] * 7 + [1] * 5
