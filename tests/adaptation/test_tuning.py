from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from splda.adaptation.tuning import set_up, tune
from tests.planted import adapt, task


@pytest.mark.parametrize(("speakers", "count"), [(3, 6), (1, 1)])
def test_with_too_few_vectors_the_model_is_only_moved_and_shrunk(speakers, count):
    case = task(shift=2.0, speakers=speakers, count=count)
    state = adapt(case.problem())
    assert "fewer than 20 vectors" in state.tuning.fallback and state.choice.kind == "source"
    assert_array_equal(state.labels, np.arange(len(case.vectors)))
    assert_allclose(state.model().mean, case.vectors.mean(axis=0))


def test_a_first_partition_of_singletons_ends_the_search():
    case = task(speakers=400, count=1)
    assert "no vectors are clearly more alike" in tune(case.problem(), np.arange(400)).fallback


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
    assert_allclose(source.scatter, 0.25 * case.source.scatter)


@pytest.mark.parametrize(("sources", "weight"), [(200, 800), (50, 400)])
def test_automatic_eta_counts_the_source_as_800_vectors_or_all_that_it_has(sources, weight):
    case = task(sources=sources)
    source = set_up(case.problem(), tune(case.problem(), case.labels)).source
    assert source.num_vectors == pytest.approx(weight)


def test_the_sources_statistics_move_to_the_new_mean():
    case = task(shift=3.0)
    problem = case.problem(eta=0.5)
    source = set_up(problem, tune(problem, case.labels)).source
    assert np.linalg.norm(case.vectors.mean(axis=0) - case.model.mean) > 3
    assert_allclose(source.mean, case.vectors.mean(axis=0), atol=1e-6)
    assert_allclose(source.covariance, case.source.covariance, atol=1e-6)


def test_without_source_data_the_models_own_moments_stand_in():
    case = task()
    problem = replace(case.problem("printed"), source=None)
    source = set_up(problem, tune(problem, case.labels)).source
    assert_allclose(source.mean, case.model.mean)
    assert_allclose(source.covariance, case.model.between + case.model.within, atol=1e-9)
