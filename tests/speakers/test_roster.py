"""The roster's quick ratios, against Kaldi's scorer and against the model's own densities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from splda.plda.scoring import Scorer
from splda.speakers.roster import Roster
from tests.voices import said_by

MEANS, COUNTS = said_by([0, 0, 1, 2]), np.array([1.0, 3, 3, 20])


@pytest.mark.parametrize("tests", [5, 200])
def test_ratios_with_vectors_are_kaldis_scores_on_the_scale(model, tests):
    roster, vectors = Roster.of(model, MEANS, COUNTS), said_by(np.arange(tests) % 3, 2)
    best, ratios = roster.nearest(roster.queries(vectors))
    expected = model.line.apply(model.score(MEANS, vectors, num_utts=COUNTS).T)
    assert_allclose(ratios, np.take_along_axis(expected, best, 1), rtol=1e-4, atol=1e-3)
    assert (best == np.argsort(-expected)).all()


def test_the_ratio_of_two_speakers_is_that_of_the_joint_density_of_their_means(model):
    points = Scorer(model.plda).embed(model.preprocessing.apply(MEANS), COUNTS)
    pairs, expected = np.array([(0, 1), (1, 2), (3, 1)]), np.zeros(3)
    for at, pair in enumerate(pairs):
        for psi, values in zip(model.plda.psi, points[pair].T, strict=True):
            noise = np.diag(1 / COUNTS[pair])
            expected[at] += multivariate_normal.logpdf(values, cov=psi + noise)
            expected[at] -= multivariate_normal.logpdf(values, cov=psi * np.eye(2) + noise)
    found = Roster.of(model, MEANS, COUNTS).ratios(*pairs.T)
    assert_allclose(found, model.line.apply(expected), rtol=1e-4)


def test_a_vector_is_left_out_of_its_own_speaker(model):
    vectors = said_by([0, 0, 0])
    roster = Roster.of(model, vectors.mean(axis=0)[None], np.array([3.0]))
    ratios, others = roster.without_each(vectors[:1], np.array([0]))
    expected = model.score(vectors[1:].mean(axis=0), vectors[0], num_utts=2)[0]
    assert_allclose(ratios, model.line.apply(expected), rtol=1e-4)
    assert others == 2
