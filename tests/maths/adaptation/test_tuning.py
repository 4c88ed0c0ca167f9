from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from splda.maths.adaptation.tuning import set_up, tune
from tests.maths.planted import adapt, task


@pytest.mark.parametrize(
    ("sizes", "reason"),
    [
        ({"speakers": 400, "count": 1}, "hardly nearer than chance"),
        ({"speakers": 3, "count": 6}, "fewer than 20 vectors"),
        ({"speakers": 1, "count": 1}, "fewer than 20 vectors"),
    ],
)
def test_without_signs_of_speakers_the_model_is_only_moved_and_shrunk(sizes, reason):
    case = task(shift=2.0, **sizes)
    state = adapt(case.problem())
    assert reason in state.tuning.fallback
    assert_array_equal(state.labels, np.arange(len(case.vectors)))
    assert_allclose(state.model().mean, case.vectors.mean(axis=0))
    assert_allclose(state.model().between, case.model.between, atol=1e-9)


@pytest.mark.parametrize(("speakers", "count"), [(40, 10), (25, 6), (200, 2), (5, 40)])
def test_clear_speakers_do_not_trigger_the_fallback(speakers, count):
    case = task(speakers=speakers, count=count)
    assert tune(case.problem(), case.labels).fallback == ""


@pytest.mark.parametrize("told", [{"fallback": False}, {"num_speakers": 3}, {"start": "labels"}])
def test_a_user_who_asks_for_speakers_gets_no_fallback(told):
    case = task(speakers=3, count=6)
    assert tune(case.problem(**told), case.labels).fallback == ""


def test_a_given_eta_weights_the_sources_own_statistics():
    case = task()
    problem = case.problem("printed", eta=0.25)
    source = set_up(problem, tune(problem, case.labels)).source
    assert_allclose([source.num_vectors, source.num_speakers], [400, 50])
    assert_allclose(source.scatter, 0.25 * case.source.statistics.scatter)


def test_automatic_eta_trusts_a_near_source_more_than_a_far_one():
    near, far = (task(speakers=150, shift=shift) for shift in (0.0, 1.0))
    plans = [tune(case.problem(), case.labels) for case in (near, far)]
    assert plans[0].source_vectors > 1.5 * plans[1].source_vectors


def test_without_source_data_the_models_own_moments_stand_in():
    case = task()
    problem = replace(case.problem("printed"), source=None)
    source = set_up(problem, tune(problem, case.labels)).source
    assert_allclose(source.mean, case.model.mean)
    assert_allclose(source.covariance, case.model.between + case.model.within, atol=1e-9)
