import numpy as np
import pytest
from numpy.testing import assert_allclose

from splda.base.errors import SpldaError
from splda.plda.statistics import Statistics
from splda.plda.synthetic import random_model, sample_speakers
from splda.vb.supervised import train_plda
from tests import paper
from tests.planted import distance


def sample(speakers, rank=None):
    rng = np.random.default_rng(0)
    truth = random_model(rng, 5, rank)
    vectors, labels = sample_speakers(rng, truth, speakers, rng.integers(1, 7, speakers))
    return truth, vectors.astype(float), labels


def train(vectors, labels, rank=None, iterations=10):
    return train_plda(Statistics.of_labels(vectors, labels).grouped(), rank, iterations)


@pytest.mark.parametrize(("planted", "rank"), [(5, None), (2, 2), (2, None)])
def test_a_planted_model_is_recovered(planted, rank):
    truth, vectors, labels = sample(8000, planted)
    model = train(vectors, labels, rank)
    assert distance(model, truth) < 0.05
    assert_allclose(model.mean, truth.mean, atol=0.05)
    assert model.rank == (rank or 5)


@pytest.mark.parametrize("rank", [None, 2])
def test_each_iteration_raises_the_exact_likelihood(rank):
    _, vectors, labels = sample(25)
    models = [train(vectors, labels, rank, iterations) for iterations in range(5)]
    totals = [sum(paper.log_marginal(m, vectors[labels == i]) for i in range(25)) for m in models]
    assert (np.diff(totals) > 0).all()


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_vectors_scale_changes_nothing(scale):
    _, vectors, labels = sample(50)
    assert_allclose(train(scale * vectors, labels).psi, train(vectors, labels).psi, rtol=1e-7)


def test_constant_and_duplicated_dimensions_add_no_speaker_information():
    _, vectors, labels = sample(200)
    padded = np.column_stack([vectors, vectors[:, 0], np.full(len(vectors), 3.0)])
    assert_allclose(train(padded, labels).psi, [*train(vectors, labels).psi, 0, 0], atol=1e-4)


def test_fewer_vectors_than_dimensions_give_a_finite_model():
    model = train(np.random.default_rng(0).normal(size=(12, 30)), np.arange(12) % 4)
    assert np.isfinite(model.transform).all()
    assert model.rank == 3


@pytest.mark.parametrize(
    ("rows", "labels", "rank", "message"),
    [
        ([0, 1, 2, 3], [0, 0, 0, 0], None, "only one speaker"),
        ([0, 1, 2, 3], [0, 1, 2, 3], None, "every speaker has one utterance"),
        ([0, 0, 1, 1], [0, 0, 1, 1], None, "all the same"),
        ([0, 1, 2, 3], [0, 0, 1, 1], 6, "rank is 6.*5 dimensions"),
    ],
)
def test_data_that_cannot_train_a_model_says_why(rows, labels, rank, message):
    with pytest.raises(SpldaError, match=message):
        train(sample(5)[1][rows], np.array(labels), rank)
