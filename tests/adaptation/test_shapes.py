"""One default on planted speakers, in each shape that users' data has."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from outcomes import is_right

from splda.adaptation.driver import adapt
from splda.adaptation.provenance import Provenance
from splda.plda.metrics import b_cubed
from tests.planted import distance, in_pieces, rand_index, shaped

SIZES = {
    "regular": [20] * 40,
    "crowd": np.random.default_rng(0).geometric(0.5, 400),
    "tail": np.random.default_rng(0).zipf(1.8, 200).clip(max=40),
    "few": [25] * 8,
    "handful": [40] * 3,
    "household": [500] * 3,
}


@pytest.mark.parametrize("shape", SIZES)
def test_the_speakers_are_found(shape):
    case = shaped(SIZES[shape])
    state = adapt(case.problem())
    assert b_cubed(case.labels, state.labels) > 0.9
    assert len(set(state.labels)) == pytest.approx(len(SIZES[shape]), rel=0.25, abs=1)
    assert state.duplicates <= 0.01 * len(case.labels)


def test_a_speaker_with_half_of_the_vectors_stays_whole():
    case = shaped([300] + [8] * 40)
    state = adapt(case.problem())
    assert rand_index(state.labels, case.labels) > 0.8


@pytest.mark.parametrize("told", [False, True])
def test_pieces_give_the_speakers_and_the_model_of_whole_recordings(told):
    whole = shaped(SIZES["regular"])
    case, origins = in_pieces(whole)
    problem = case.problem(find_copies=not told, shrinkage=0)
    state = adapt(replace(problem, provenance=Provenance(origins if told else None)))
    assert rand_index(state.originals, origins) > 0.97
    assert rand_index(state.labels, case.labels) > 0.98
    assert distance(state.model(), adapt(whole.problem(shrinkage=0)).model()) < 0.08


def test_exact_copies_change_nothing():
    case = shaped(SIZES["tail"])
    rows = np.append(np.arange(len(case.labels)), np.random.default_rng(0).integers(99, size=500))
    once, copied = adapt(case.problem()), adapt(replace(case, vectors=case.vectors[rows]).problem())
    assert copied.duplicates == 500
    assert_array_equal(copied.labels, once.labels[rows])
    assert_allclose(copied.model().within, once.model().within)


def test_the_order_of_the_vectors_changes_nothing():
    case = shaped(SIZES["tail"], strength=2.0)
    order = np.random.default_rng(0).permutation(len(case.labels))
    first, second = (
        adapt(replace(case, vectors=x).problem()) for x in (case.vectors, case.vectors[order])
    )
    assert rand_index(first.labels, case.labels) < 0.95  # So there is room to differ.
    assert_array_equal(second.labels, first.labels[order])
    assert_allclose(second.model().psi, first.model().psi, rtol=1e-4)


def test_look_alikes_in_a_long_tail_stay_apart():
    """Voices come in families of ten, which share a third of what makes a voice."""
    rng, case = np.random.default_rng(0), shaped(SIZES["tail"], strength=12.0)
    voices = np.sqrt(2 / 3) * rng.normal(size=(200, 60))
    voices += np.sqrt(1 / 3) * rng.normal(size=(20, 60)).repeat(10, axis=0)
    noise = rng.multivariate_normal(case.truth.mean, case.truth.within, len(case.labels))
    state = adapt(
        replace(case, vectors=(voices @ case.truth.loadings.T)[case.labels] + noise).problem()
    )
    assert b_cubed(case.labels, state.labels) > 0.9
    assert len(set(state.labels)) == pytest.approx(200, rel=0.25)


@pytest.mark.parametrize(
    "settings",
    [{}, {"conf": "point"}, {"num_speakers": 30}, {"num_speakers": 90}, {"method": "kaldi"}],
    ids=str,
)
@pytest.mark.parametrize("strength", [1.5, 6.0])
def test_the_mean_confidence_is_near_the_share_that_is_right(strength, settings):
    case = shaped(SIZES["regular"], strength=strength)
    state = adapt(case.problem(**settings))
    # Invented speakers are easier than real ones with the same cosines, so it may be modest.
    assert -0.4 < state.confidence.mean() - is_right(case.labels, state.labels).mean() < 0.3


def test_wrong_labels_have_less_confidence():
    case = shaped(SIZES["regular"], strength=1.0)
    state = adapt(case.problem())
    right = is_right(case.labels, state.labels)
    assert state.confidence[right].mean() > 1.3 * state.confidence[~right].mean()


def test_after_a_fallback_one_speakers_vectors_are_not_sure_to_be_strangers():
    state = adapt(shaped([12]).problem(recenter=False))
    assert state.tuning.fallback and state.confidence.mean() < 0.8
