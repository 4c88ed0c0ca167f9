import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from splda.plda.scoring import Scorer
from splda.plda.synthetic import random_model, sample_speakers
from tests import paper

MODEL = random_model(np.random.default_rng(0), 6, 4)
VECTORS = sample_speakers(np.random.default_rng(1), MODEL, 5, 4)[0].astype(float)
ENROLL, TEST, COUNTS = VECTORS[:8], VECTORS[8:], np.array([1, 3, 1, 10, 3, 2, 1, 50])


def kaldi_score(enroll, n, test, normalize, simple):
    psi, dim = MODEL.psi, MODEL.dim

    def embed(vector, count):
        u = MODEL.transform @ (vector - MODEL.mean)
        if normalize and simple:
            return u * np.sqrt(dim) / np.linalg.norm(u)
        return u * np.sqrt(dim / np.sum(u**2 / (psi + 1 / count))) if normalize else u

    u_enroll, u_test = embed(enroll, n), embed(test, 1)
    same = norm.logpdf(u_test, n * psi / (n * psi + 1) * u_enroll, np.sqrt(1 + psi / (n * psi + 1)))
    return np.sum(same - norm.logpdf(u_test, 0, np.sqrt(1 + psi)))


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize("simple", [True, False])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-10), (np.float32, 1e-4)])
def test_every_way_of_scoring_gives_kaldis_formula(normalize, simple, dtype, tolerance):
    want = np.array(
        [
            [kaldi_score(enroll, n, test, normalize, simple) for test in TEST]
            for enroll, n in zip(ENROLL, COUNTS, strict=True)
        ]
    )
    pairs = Scorer(MODEL, normalize, simple).pair(ENROLL.astype(dtype), TEST.astype(dtype), COUNTS)
    assert_allclose(pairs.matrix(), want, atol=tolerance)
    assert_allclose(pairs.matrix(slice(2, 5), slice(3, 9)), want[2:5, 3:9], atol=tolerance)
    # A few trials are picked out one by one, and many are read from the whole matrix.
    for count in (3, 200):
        enroll, test = np.random.default_rng(0).integers([[8], [12]], size=(2, count))
        assert_allclose(pairs.trials(enroll, test), want[enroll, test], atol=tolerance)


def test_a_sparse_list_with_many_trials_for_some_models_gives_the_matrixs_scores():
    rng = np.random.default_rng(0)
    pairs = Scorer(MODEL).pair(ENROLL, rng.normal(size=(7000, 6)), COUNTS)
    enroll, test = rng.choice([1, 1, 1, 2, 5], 3000), rng.integers(7000, size=3000)
    assert_allclose(pairs.trials(enroll, test), pairs.matrix()[enroll, test])


def test_without_normalisation_the_score_is_the_exact_likelihood_ratio():
    enroll, test = VECTORS[:3], VECTORS[3:4]
    joint, *apart = (paper.log_marginal(MODEL, part) for part in (VECTORS[:4], enroll, test))
    pairs = Scorer(MODEL, False).pair(enroll.mean(axis=0, keepdims=True), test, np.array([3]))
    assert_allclose(pairs.matrix(), [[joint - sum(apart)]])


def test_with_no_counts_scores_are_symmetric_and_finite_even_at_the_mean():
    vectors = np.vstack([VECTORS, MODEL.mean])
    scores = Scorer(MODEL).pair(vectors, vectors).matrix()
    assert np.isfinite(scores).all()
    assert_allclose(scores, scores.T, atol=1e-12)
