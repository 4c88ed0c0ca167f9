"""The default's q(θ), against its equations written out slowly and against planted speakers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import softmax
from scipy.stats import multivariate_t

from splda.adaptation import rounds
from splda.backend.adaptation import adapt
from splda.clustering.chance import Chance, Yardstick
from splda.plda.statistics import renumber
from splda.vb.reassignment import NEW, Reassignment
from splda.vb.sizes import SizeLaw
from tests.planted import rand_index, shaped

CASE = shaped([1, 1, 2, 3, 5, 8], dim=6, strength=3.0)
MODEL, LABELS = CASE.truth, CASE.labels
POINTS = (CASE.vectors - MODEL.mean) @ MODEL.transform.T
LOG_ODDS = np.linspace(-1, 2, 9)


def reassign(loyalty=0.0, yardstick=None):
    sums = np.array([POINTS[speaker == LABELS].sum(axis=0) for speaker in range(6)], "f")
    candidates = np.column_stack([LABELS, np.tile(np.arange(6), (len(LABELS), 1))])
    work = Reassignment(MODEL, np.bincount(LABELS), sums, LOG_ODDS, loyalty, candidates, yardstick)
    return work.run(CASE.vectors)


def predictive(point, others):
    variances = 1 / (1 / MODEL.psi + len(others))
    mean = variances * others.sum(axis=0)
    shape = np.diag(1 + variances) + 0.15 * np.outer(mean, mean)
    return multivariate_t(mean, shape, df=100).logpdf(point)


@pytest.mark.parametrize("loyalty", [0.0, 2.0])
def test_each_vector_goes_to_the_speaker_that_predicts_it_best_from_the_others(loyalty):
    choices = reassign(loyalty)
    for row, point in enumerate(POINTS):
        scores = {NEW: predictive(point, POINTS[:0])}
        for speaker in range(6):
            if len(others := POINTS[(speaker == LABELS) & (np.arange(len(LABELS)) != row)]):
                scores[speaker] = predictive(point, others) + LOG_ODDS[len(others)]
        scores[LABELS[row] if LABELS[row] in scores else NEW] += loyalty
        assert choices.best[row] == max(scores, key=scores.get)
        expected = softmax(0.2 * np.array(list(scores.values()))).max()
        assert choices.confidence[row] == pytest.approx(expected, rel=1e-4)


def test_a_move_that_chance_explains_is_barred():
    free, barred = reassign(), reassign(yardstick=Yardstick(MODEL, Chance(0.999, 0.999, 0.1)))
    assert ((free.best != LABELS) & (free.best != NEW)).any()
    assert ((barred.best == LABELS) | (barred.best == NEW)).all()


@given(st.lists(st.integers(1, 30), min_size=3, max_size=20))
def test_the_odds_of_joining_are_a_ratio_of_the_partitions_probabilities(sizes):
    apart, joined = np.array(sizes), np.array([sizes[0] + sizes[1], *sizes[2:]])
    law = SizeLaw.of(apart)
    ratio = law.log_probability(joined) - law.log_probability(apart)
    assert_allclose(law.joining(*apart[:2]), ratio, atol=1e-9)


def test_the_law_expects_the_sizes_that_it_has_seen():
    pairs, crowds = (SizeLaw.of(np.array([size] * 99 + [20])) for size in (2, 20))
    assert pairs.joining(10) < crowds.joining(10)
    assert pairs.joining(1) > pairs.joining(4)


def from_a_start(case, labels, **settings):
    problem = case.problem(**{"rounds": 1, "iterations": 6} | settings)
    return rounds.finish(rounds.run(problem, renumber(labels))).labels


def test_strangers_in_a_cluster_become_a_speaker_of_their_own():
    case = shaped([15] * 20 + [3])
    assert rand_index(from_a_start(case, case.labels % 20), case.labels) == 1


def test_the_halves_of_a_speaker_are_merged():
    case = shaped([16] * 20)
    halves = 2 * case.labels + np.arange(len(case.labels)) % 2
    merged, moved = (
        from_a_start(case, halves, iterations=1, merge=x) for x in ("evidence", "none")
    )
    assert len(set(merged)) < 25 < len(set(moved))


def test_a_users_start_is_kept_where_the_model_would_only_just_change_it():
    case = shaped([10] * 30, strength=1.0)
    kept = adapt(case.problem(), start=case.labels).labels
    free = from_a_start(case, case.labels, iterations=2, fallback=False)
    assert rand_index(kept, case.labels) > max(0.97, rand_index(free, case.labels))


def test_lone_vectors_leave_the_parameters_alone():
    case = shaped([8] * 20 + [1] * 30)
    several = case.labels < 20
    problem, models = case.problem(iterations=0, recenter=False), []
    for rows in several, np.ones_like(several):
        start = renumber(case.labels[rows])
        models.append(adapt(replace(problem, vectors=case.vectors[rows]), start).model())
    assert_allclose(*(model.within for model in models), atol=1e-6)
