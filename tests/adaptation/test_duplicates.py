from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

from splda.adaptation.duplicates import copy_distance, find_originals, original_means
from splda.adaptation.provenance import Provenance
from splda.plda.model import Plda
from tests.planted import in_pieces, rand_index, shaped, task


def found_in(case, search=False, **known):
    rng = np.random.default_rng(0)
    return find_originals(case.model, case.vectors, Provenance(**known), search, rng)


@pytest.mark.parametrize("dim", [4, 8, 12, 20, 100])
def test_independent_vectors_are_not_taken_for_copies(dim):
    case = task(dim=dim)
    assert len(set(found_in(case, search=True))) >= 0.97 * len(case.labels)


@pytest.mark.parametrize("dim", [1, 2, 4, 8, 20, 50, 200])
def test_one_pair_in_a_thousand_is_as_near_as_copies_by_chance(dim):
    model = Plda.from_covariances(np.zeros(dim), np.eye(dim), np.eye(dim))
    assert copy_distance(model) == pytest.approx(min(0.5, chi2.ppf(1e-3, dim) / dim), rel=0.1)


@pytest.mark.parametrize("channels", [2, 5])
def test_a_channel_far_from_the_others_is_not_taken_for_one_original(channels):
    case, truth = in_pieces(shaped([10] * 60))
    offsets = (
        10 * case.vectors.std() * np.random.default_rng(0).normal(size=(channels, case.model.dim))
    )
    case = replace(case, vectors=case.vectors + offsets[case.labels % channels])
    assert rand_index(found_in(case, search=True), truth) > 0.8


def test_copies_of_copies_are_one_original():
    case = task(speakers=3, count=2)
    case = replace(case, vectors=case.vectors[[0, 1, 1, 2, 3]])
    found = found_in(case, search=True, originals=np.array([0, 0, 1, 1, 2]))
    assert found.tolist() == [0, 0, 0, 0, 1]


def test_a_recording_of_several_speakers_is_cut_into_its_turns():
    case, turns = in_pieces(shaped([10] * 4))
    starts = np.arange(len(turns), dtype=float)
    times = np.column_stack([starts, starts + 2])
    assert rand_index(found_in(case, recordings=0 * turns, times=times), turns) > 0.97
    apart = found_in(case, recordings=np.arange(len(turns)), times=times)
    assert len(set(apart)) == len(turns)


def test_what_the_user_calls_two_speakers_stays_two():
    case = task()
    known = np.full(len(case.labels) + 1, -1)
    known[[0, -1]] = 0, 1
    case = replace(case, vectors=np.vstack([case.vectors, case.vectors[:1]]))
    joined, apart = (case.problem(known=each).of_originals().originals for each in (None, known))
    assert joined[0] == joined[-1] and apart[0] != apart[-1]


def test_an_exact_copy_has_no_weight_in_a_mean():
    vectors = np.array([[1.0, 0], [1, 0], [0, 1], [5, 5]])
    assert_allclose(original_means(vectors, np.array([0, 0, 0, 1])), [[0.5, 0.5], [5, 5]])


def test_a_few_close_vectors_are_left_alone():
    whole = shaped([10] * 60)
    pieces = in_pieces(whole, noise=0.1)[0].vectors[:20]
    case = replace(whole, vectors=np.vstack([whole.vectors, pieces]))
    assert len(set(found_in(case, search=True))) == 620


def test_segments_that_share_no_audio_stay_apart():
    case = in_pieces(shaped([10] * 4))[0]
    starts = np.arange(len(case.labels), dtype=float)
    times = np.column_stack([starts, starts + 1])
    assert len(set(found_in(case, recordings=0 * case.labels, times=times))) == len(starts)
