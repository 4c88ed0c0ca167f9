"""Small and lopsided sets of planted speakers, who have sessions and a sex as real ones do."""

from functools import cache

import numpy as np
import pytest

import splda
from splda import Backend
from splda.plda.metrics import actual_dcf

DIM = 80
HOME, SEX, CHANNEL = np.random.default_rng(0).normal(size=(3, DIM))
VOICE, SESSION, NOISE = np.geomspace(1.4, 0.6, DIM), np.geomspace(0.4, 0.7, DIM), 0.65


def speak(seed, speakers, sessions, each=1):
    """Vectors and their speakers. `sessions` is one count, or one for each speaker."""
    rng = np.random.default_rng(seed)
    voices = VOICE * rng.normal(size=(speakers, DIM))
    voices += 0.6 * np.outer((-1) ** np.arange(speakers), SEX)
    owners = np.repeat(np.arange(speakers), sessions)
    centres = np.repeat(voices[owners] + SESSION * rng.normal(size=(len(owners), DIM)), each, 0)
    return HOME + centres + NOISE * rng.normal(size=centres.shape), np.repeat(owners, each)


@cache
def back_end(start):
    if start == "bare":
        return Backend.isotropic(DIM)
    if start == "trained":
        return Backend.train(*speak(100, 400, 6))
    return back_end("bare").adapt(speak(101, 200, 6)[0])


def trials(model, offset=0):
    vectors, who = speak(102, 200, 4)
    pairs, vectors = np.triu_indices(len(who), 1), vectors + offset
    return model.score(vectors, vectors, calibrated=True)[pairs], who[pairs[0]] == who[pairs[1]]


knowing = pytest.mark.parametrize("start", ["trained", "adapted"])
every_start = pytest.mark.parametrize("start", ["bare", "trained", "adapted"])


@knowing
@pytest.mark.parametrize("speakers", [1, 2, 5])
def test_a_few_speakers_are_not_split_by_their_sessions(start, speakers):
    vectors, truth = speak(1, speakers, 4, 10)
    found = back_end(start).adapt(vectors).found
    assert splda.b_cubed(truth, found.labels) > 0.95
    assert not found.doubt and "cannot settle" not in found.verdict


def test_with_no_model_a_few_clusters_leave_the_level_open():
    few, many = (back_end("bare").adapt(speak(1, n, 4, 5)[0] - HOME).found for n in (2, 40))
    assert "cannot settle the level" in few.verdict and "cannot settle the level" in few.doubt
    assert "people are all plausible" in few.verdict and "num_speakers" in few.verdict
    assert "cannot settle" not in many.verdict
    assert few.confidence.mean() < many.confidence.mean() - 0.2
    told = back_end("bare").adapt(speak(1, 2, 4, 5)[0] - HOME, num_speakers=2).found
    assert "cannot settle" not in told.verdict


@every_start
def test_strangers_in_two_groups_are_not_two_people(start):
    vectors, truth = speak(2, 40, 1)
    found = back_end(start).adapt(vectors).found
    score = splda.b_cubed(truth, found.labels)
    if start == "bare" and score < 0.9:
        assert "cannot settle the level" in found.verdict and found.confidence.mean() < 0.5
        pytest.xfail("with no model, each sex is taken for a speaker")
    assert score > 0.9


@every_start
@pytest.mark.parametrize("gap", [1.5, 5])
def test_the_speakers_of_two_domains_are_found_in_both(start, gap):
    vectors, truth = speak(3, 80, 5)
    is_moved = truth >= 40
    labels = back_end(start).adapt(vectors + gap * np.outer(is_moved, CHANNEL)).found.labels
    for half in (is_moved, ~is_moved):
        assert splda.b_cubed(truth[half], labels[half]) > 0.9


@knowing
def test_the_speakers_of_a_far_domain_are_not_one_speaker(start):
    vectors, truth = speak(3, 30, 5)
    assert splda.b_cubed(truth, back_end(start).adapt(vectors + 3 * CHANNEL).found.labels) > 0.9


@every_start
def test_a_host_with_half_of_the_vectors_is_not_a_second_domain(start):
    vectors, truth = speak(3, 31, [120] + 30 * [4])
    labels = back_end(start).adapt(vectors).found.labels
    assert np.bincount(labels[truth == 0]).max() > 110 and splda.b_cubed(truth, labels) > 0.75


@pytest.mark.parametrize("most", [1, 3])
def test_a_sparse_set_does_not_spoil_a_good_source(most):
    source = back_end("trained")
    vectors, truth = speak(4, 200, 1 + np.arange(200) % most)
    adapted = source.adapt(vectors)
    assert len(set(zip(truth, adapted.found.labels, strict=True))) < 1.05 * len(
        adapted.speakers.names
    )
    assert splda.min_dcf(*trials(adapted)) < splda.min_dcf(*trials(source)) + 0.01


@knowing
def test_five_vectors_move_the_mean_and_the_scale_little(start):
    before, vectors = back_end(start), speak(5, 2, [2, 3])[0]
    after, home = before.adapt(vectors), before.preprocessing.mean
    moved, offered = (np.linalg.norm(x - home) for x in (after.preprocessing.mean, vectors.mean(0)))
    assert moved < 0.2 * offered
    (old, is_target), new = trials(before), trials(after)[0]
    for kind in (is_target, ~is_target):
        assert new[kind].mean() == pytest.approx(old[kind].mean(), rel=0.2)


@knowing
def test_thousands_of_vectors_decide_the_mean_and_the_scale(start):
    before, vectors = back_end(start), speak(6, 400, 5)[0] + CHANNEL
    after = before.adapt(vectors)
    np.testing.assert_allclose(after.preprocessing.mean, vectors.mean(axis=0), atol=1e-4)
    assert actual_dcf(*trials(before, CHANNEL), 0.01) > 1
    scored = trials(after, CHANNEL)
    assert actual_dcf(*scored, 0.01) < splda.min_dcf(*scored) + 0.25


@knowing
def test_the_calibrated_scores_cost_little_more_than_the_best_threshold(start):
    scored = trials(back_end(start))
    assert actual_dcf(*scored, 0.01) < splda.min_dcf(*scored) + 0.1
    assert splda.calibrate(*scored, p_target=0.5).scale == pytest.approx(1, abs=0.4)


def test_a_few_clips_of_very_clear_speakers_are_joined_under_their_own_back_end():
    rng = np.random.default_rng(1)

    def clips(people, each):
        voices = 2 * rng.normal(size=(people, 48)).repeat(each, axis=0)
        return voices + 0.7 * rng.normal(size=voices.shape), np.arange(people * each) // each

    source, (vectors, truth) = splda.Backend.train(*clips(200, 6)), clips(5, 3)
    assert source.scale.target > 0.8
    assert splda.b_cubed(truth, source.adapt(vectors).found.labels) == 1


def test_a_source_of_a_few_speakers_hides_none_of_the_other_speaker_axes():
    """A wide channel fills the total covariance, which then fits the new vectors as it is."""
    rng, noise = np.random.default_rng(0), np.geomspace(3, 0.03, DIM)
    who = np.arange(1600) % 80
    vectors = noise * (0.8 * rng.normal(size=(80, DIM))[who] + rng.normal(size=(1600, DIM)))
    source, new = Backend.train(vectors[who < 8], who[who < 8]), who >= 50
    assert splda.b_cubed(who[new], source.adapt(vectors[new]).found.labels) > 0.9
