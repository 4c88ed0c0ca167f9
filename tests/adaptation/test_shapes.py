"""One default on planted speakers, in each shape that users' data has."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from splda.adaptation.provenance import Provenance
from splda.adaptation.shrinkage import with_shrinkage
from splda.backend.adaptation import adapt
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
@pytest.mark.parametrize("seed", [0, 1])
def test_the_speakers_are_found(shape, seed):
    case = shaped(SIZES[shape], seed)
    state = adapt(case.problem())
    assert rand_index(state.labels, case.labels) > 0.9
    assert len(set(state.labels)) == pytest.approx(len(SIZES[shape]), rel=0.1, abs=1)
    assert state.copies <= 0.01 * len(case.labels)


def test_a_speaker_with_half_of_the_vectors_is_put_together_from_fragments():
    case = shaped([300] + [8] * 40)
    state = adapt(case.problem())
    assert state.history[0].speakers > 200 and rand_index(state.labels, case.labels) > 0.8


@pytest.mark.parametrize("told", [False, True])
def test_pieces_give_the_speakers_and_the_model_of_whole_recordings(told):
    whole = shaped(SIZES["regular"])
    case, origins = in_pieces(whole)
    problem = case.problem(find_copies=not told)
    state = adapt(replace(problem, provenance=Provenance(origins if told else None)))
    assert rand_index(state.recordings, origins) > 0.97
    assert rand_index(state.labels, case.labels) > 0.98
    assert distance(state.model(), adapt(whole.problem()).model()) < 0.08


def test_exact_copies_change_nothing():
    case = shaped(SIZES["tail"])
    rows = np.append(np.arange(len(case.labels)), np.random.default_rng(0).integers(99, size=500))
    once, copied = adapt(case.problem()), adapt(replace(case, vectors=case.vectors[rows]).problem())
    assert copied.copies == 500
    assert_array_equal(copied.labels, once.labels[rows])
    assert_allclose(copied.model().within, once.model().within)


def test_recordings_that_were_taken_for_speakers_are_refused():
    case, _ = in_pieces(shaped([1] * 400))
    state = adapt(case.problem(find_copies=False, recenter=False))
    assert "probably recordings" in state.tuning.refusal
    assert distance(state.model(), with_shrinkage(case.model, state.tuning.shrinkage)) < 1e-6


def test_confidence_falls_with_the_share_of_right_labels_and_ranks_the_wrong_lower():
    means = []
    for strength in (6.0, 2.0):
        case = shaped(SIZES["regular"], strength=strength)
        state = adapt(case.problem())
        means.append(state.confidence.mean())
    commonest = [np.bincount(case.labels[state.labels == x]).argmax() for x in state.labels]
    right = (commonest == case.labels) & (np.bincount(state.labels)[state.labels] > 5)
    assert means[0] > 0.97 and means[1] < 0.9
    assert state.confidence[right].mean() > state.confidence[~right].mean() + 0.1


def test_psi_counts_only_as_far_as_the_labels_are_sure():
    case = shaped(SIZES["crowd"], strength=2.0)
    unsure, told = adapt(case.problem()), adapt(replace(case.problem(), known=case.labels))
    share = unsure.confidence.mean()
    assert share < 0.9
    assert_allclose(unsure.model().psi, share * unsure.fitted_model().psi, rtol=1e-5)
    assert_allclose(told.model().psi, told.fitted_model().psi)
