"""The scale, against trials that are drawn from the model itself."""

from dataclasses import astuple

import numpy as np
import pytest

from splda import Backend, SpldaError
from splda.plda.calibration import Calibration
from splda.plda.held_out import Part, Trials, measure
from splda.plda.metrics import cllr
from splda.plda.model import Plda
from splda.plda.scale import EVEN_COSINE, NATS, PSI_KEPT, Scale, target_share
from splda.plda.scoring import Scorer
from splda.plda.statistics import sample_by_speaker
from splda.plda.synthetic import sample_speakers

DIM = 60
TRUTH = Plda(np.zeros(DIM), np.eye(DIM), np.full(DIM, 0.5))  # A target's cosine is about 1/3.
WRONG = Scale(Calibration(3.0, 10.0), 0.9)


def draw(speakers, count=4, seed=0, model=TRUTH):
    return sample_speakers(np.random.default_rng(seed), model, speakers, count)


def part_of(vectors, labels):
    trials = Trials.of_sample(labels)
    return Part(trials, TRUTH, vectors[trials.rows])


def test_many_speakers_show_that_a_true_models_scores_need_no_calibration():
    scale = measure([part_of(*draw(250, seed=seed)) for seed in (0, 1)], WRONG)
    assert scale.line.scale == pytest.approx(1, abs=0.15) and abs(scale.line.offset) < 0.4
    assert scale.target == pytest.approx(1 / 3, abs=0.03) and scale.speakers == 500


@pytest.mark.parametrize("psi", [0.1, 2.0])
def test_speakers_get_the_psi_that_the_target_shows_and_pairs_keep_their_ratios(psi):
    model = Plda(np.zeros(DIM), np.eye(DIM) * np.sqrt((1 + psi) / 1.5), np.full(DIM, psi))
    scale, (vectors, _) = Scale(Calibration(0.8, -1.0), target=1 / 3), draw(10)
    fitted, its_scale = scale.for_speakers(model)
    assert fitted.psi == pytest.approx(PSI_KEPT * TRUTH.psi, rel=0.01)
    before, after = (
        each.line.apply(Scorer(plda).pair(vectors, vectors).trials(*np.triu_indices(40, 1)))
        for plda, each in ((model, scale), (fitted, its_scale))
    )
    assert after == pytest.approx(before, abs=0.01)


def test_a_few_speakers_move_a_scale_the_less_the_more_it_rests_on():
    part = part_of(*draw(5))
    generic, known = (measure([part], Scale(WRONG.line, 0.9, n)) for n in (0, 500))
    assert 0.45 < generic.target < 0.8
    assert 0.88 < known.target < 0.9 and known.line.offset == pytest.approx(10, abs=0.3)


def test_trials_that_show_nothing_leave_a_scale_alone():
    vectors = draw(10, 1)[0]
    singletons = part_of(vectors, np.arange(10))
    constant = part_of(np.ones((10, DIM)), np.arange(10) // 2)
    opposed = part_of(np.vstack([vectors, -vectors]), np.arange(20) % 10)
    for parts in ([], [singletons], [constant], [opposed]):
        assert measure(parts, WRONG) == WRONG


def test_the_target_cosine_counts_each_vector_once():
    """Twenty vectors agree wholly, and twenty more are ten pairs at right angles."""
    labels = np.append(np.zeros(20, int), 1 + np.arange(20) // 2)
    vectors = np.eye(DIM)[np.append(np.zeros(20, int), 1 + np.arange(20))]
    assert part_of(vectors, labels).target_cosine == pytest.approx(0.6, abs=0.11)


def test_trials_have_every_target_pair_once_and_no_vector_against_itself():
    labels = np.append(np.arange(3000), np.arange(3000, 3100).repeat(3))
    trials = Trials.among(np.arange(len(labels)), labels, np.random.default_rng(0))
    first, second = (trials.rows[side] for side in trials.pairs)
    np.testing.assert_array_equal(trials.is_target, labels[first] == labels[second])
    assert trials.is_target.sum() == 300 and (~trials.is_target).sum() > 10_000


def test_a_million_vectors_are_sampled_by_speaker_and_no_one_speaker_fills_the_sample():
    labels = np.append(np.zeros(500_000, int), 1 + np.arange(500_000) // 20)
    rows, sampled = sample_by_speaker(labels, 20_000, 100, np.random.default_rng(0))
    assert len(rows) == 20_000
    assert np.median(np.bincount(sampled)) == 20 and np.bincount(sampled).max() <= 100
    assert len(set(zip(labels[rows], sampled, strict=True))) == sampled.max() + 1


@pytest.mark.parametrize("psi", [0.3, 1.0, 4.0])
def test_the_generic_line_gives_the_odds_of_the_cosines(psi):
    model = Plda(np.zeros(DIM), np.eye(DIM), np.full(DIM, psi))
    vectors, labels = draw(150, model=model)
    unit = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    odds = Backend.as_given(model).score(vectors, vectors, calibrated=True)
    same = np.equal.outer(labels, labels)
    for kind in (np.triu(same, 1), ~same):
        expected = NATS * ((unit @ unit.T)[kind].mean() - EVEN_COSINE)
        assert odds[kind].mean() == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("share", [0.002, 0.05, 0.6])
def test_a_planted_share_of_targets_is_found(share):
    rng = np.random.default_rng(0)
    ratios = np.where(rng.random(100_000) < share, 8, -8) + 4 * rng.normal(size=100_000)
    assert target_share(ratios) == pytest.approx(share, rel=0.2)


def test_the_share_of_targets_is_never_certain():
    assert [target_share(np.full(9, x)) for x in (-99.0, 99.0)] == pytest.approx([0.05, 0.95])


@pytest.mark.parametrize("fit", ["train", "adapt"])
def test_a_scale_suits_new_speakers_where_the_fitted_vectors_mislead(fit):
    vectors, labels = draw(70)
    if fit == "train":
        model = Backend.train(vectors, labels)
    else:  # With next to no weight on the source, this overfits too.
        settings = {"eta": 0.01, "shrinkage": 0.2, "iterations": 0}
        model = Backend.as_given(TRUTH).adapt(vectors, start_labels=labels, **settings)

    def trials(vectors, labels):
        pairs = np.triu_indices(len(labels), 1)
        return model.score(vectors, vectors)[pairs], labels[pairs[0]] == labels[pairs[1]]

    scores, is_target = trials(*draw(60, 6, seed=1))
    lines = (Calibration.train(*x, 0.5) for x in ((scores, is_target), trials(vectors, labels)))
    ours, best, naive = (cllr(line.apply(scores), is_target) for line in (model.line, *lines))
    assert ours - best < (naive - best) / 2


def test_calibrated_scores_are_the_line_of_the_plain_ones_and_take_no_setting():
    model, vectors = Backend.train(*draw(70)), draw(3, seed=1)[0]
    slope, offset = astuple(model.line)
    expected = slope * model.score(vectors, vectors, num_utts=2) + offset
    np.testing.assert_allclose(model.score(vectors, vectors, num_utts=2, calibrated=True), expected)
    for option in ({"cohort": vectors}, {"normalize_length": False}):
        with pytest.raises(SpldaError, match="calibrated: "):
            model.score(vectors, vectors, calibrated=True, **option)
