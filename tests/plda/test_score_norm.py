import numpy as np
import pytest
from scipy.stats import norm

from splda.base.errors import SpldaError
from splda.plda.model import Plda
from splda.plda.score_norm import MAX_COHORT, ScoreNorm, sample_cohort
from splda.plda.scoring import Scorer

PSI = np.array([4.0, 2.0, 0.5])
SCORER = Scorer(Plda(np.zeros(3), np.eye(3), PSI), normalize_length=False)


def llr(mean, count, tests):
    pull = count * PSI / (count * PSI + 1)
    same = norm.logpdf(tests, pull * mean, np.sqrt(1 + pull / count))
    return np.sum(same - norm.logpdf(tests, 0, np.sqrt(1 + PSI)), axis=-1)


@pytest.mark.parametrize(("size", "top"), [(30, 5), (30, 300), (MAX_COHORT, 300)])
def test_as_norm_equals_its_formula(size, top):
    rng = np.random.default_rng(0)
    enroll, test, cohort = (2 * rng.normal(size=(rows, 3)) for rows in (60, 70, size))
    counts, models, tests = rng.integers(1, 4, 60), rng.integers(60, size=9), np.arange(0, 70, 8)
    raw, expected = [], []
    for e, t in zip(models, tests, strict=True):
        raw.append(llr(enroll[e], counts[e], test[t]))
        sides = llr(enroll[e], counts[e], cohort), llr(cohort, 1, test[t])
        best = [np.sort(side)[-top:] for side in sides]
        expected.append(np.mean([(raw[-1] - side.mean()) / side.std() for side in best]))
    found = ScoreNorm.of(SCORER, enroll, counts, test, cohort, top)
    np.testing.assert_allclose(found.apply(np.array(raw), models, tests), expected, rtol=1e-8)


def test_a_cohort_of_duplicates_only_shifts_the_scores():
    vector, rows = np.ones((1, 3)), np.zeros(2, int)
    found = ScoreNorm.of(SCORER, vector, np.ones(1), vector, np.full((5, 3), 0.3), 3)
    assert np.diff(found.apply(np.array([0.0, 1.0]), rows, rows)) == pytest.approx(1)


def test_a_cohort_of_one_is_refused():
    vector = np.ones((1, 3))
    with pytest.raises(SpldaError, match="two or more"):
        ScoreNorm.of(SCORER, vector, np.ones(1), vector, vector, 3)


def test_a_large_cohort_is_sampled_from_end_to_end_and_always_alike():
    vectors = np.arange(1_000_000)[:, None]
    sample = sample_cohort(vectors)
    assert len(np.unique(sample)) == MAX_COHORT
    assert sample.mean() == pytest.approx(500_000, rel=0.03)
    np.testing.assert_array_equal(sample, sample_cohort(vectors))
