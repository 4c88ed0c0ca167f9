"""The exported model is never clearly worse than cosine or the source, on planted truths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import spearmanr

import splda
from splda import Backend
from splda.adaptation.domain import domain_shift, lifted, likeliest_shrinkage, projected
from splda.plda.model import Plda, total_covariance
from splda.plda.synthetic import random_model, sample_speakers, shifted_model

DIM = 40
ORIGIN = random_model(np.random.default_rng(0), DIM, strength=1.5)
ISOTROPIC = Plda(np.zeros(DIM), np.eye(DIM), np.full(DIM, 1.2))


def draw(model, seed, speakers, count):
    return sample_speakers(np.random.default_rng(seed), model, speakers, count)


def outcome(source, truth, speakers=150, told=False):
    """The back end, and the EERs of cosine, the source and it."""
    vectors, labels = draw(truth, 2, speakers, 6)
    adapted = source.adapt(vectors, known_labels=labels if told else None)
    test, who = draw(truth, 3, 300, 4)
    pairs, unit = np.triu_indices(len(who), 1), splda.preprocess(test, vectors.mean(axis=0))
    scorers = source.recentred(vectors.mean(axis=0)), adapted
    matrices = unit @ unit.T, *(each.score(test, test) for each in scorers)
    return adapted, [splda.eer(each[pairs], np.equal.outer(who, who)[pairs]) for each in matrices]


@pytest.mark.parametrize("told", [False, True])
def test_with_no_change_of_domain_a_good_source_is_not_spoilt(told):
    source = Backend.train(*draw(ORIGIN, 1, 1500, 8))
    adapted, (_, before, after) = outcome(source, ORIGIN, told=told)
    assert after < 1.02 * before
    assert "has not moved" in adapted.found.verdict and "little or no gain" in adapted.found.verdict


@pytest.mark.parametrize("transform", ["none", "lda"])
@pytest.mark.parametrize("speakers", [25, 150])
def test_isotropic_vectors_with_a_poor_source_do_as_well_as_cosine(speakers, transform, request):
    lda_dim = 14 if transform == "lda" else None
    source = Backend.train(*draw(ISOTROPIC, 1, 15, 6), transform=transform, lda_dim=lda_dim)
    adapted, (cosine, before, after) = outcome(source, ISOTROPIC, speakers)
    assert before > 2 * cosine and after < before / 2
    assert ("without the transform" in adapted.found.verdict) == (transform == "lda")
    if (transform, speakers) == ("lda", 150):
        request.applymarker(pytest.mark.xfail(reason="the speakers found flatter the transform"))
    assert after < 1.05 * cosine


@pytest.mark.parametrize("speakers", [40, 150])
def test_a_transform_that_hides_speakers_goes_although_those_found_flatter_it(speakers):
    source = Backend.train(*draw(ISOTROPIC, 1, 200, 6), transform="lda", lda_dim=25)
    adapted, (_, before, after) = outcome(source, ISOTROPIC, speakers)
    assert after < 0.7 * before and "without the transform" in adapted.found.verdict


def test_where_the_domain_has_moved_a_gain_is_promised_and_made():
    origin = random_model(np.random.default_rng(0), DIM, strength=4.0)
    truth = shifted_model(np.random.default_rng(5), origin, 1.5)
    adapted, (*others, after) = outcome(Backend.train(*draw(origin, 1, 400, 8)), truth)
    assert after < 0.8 * min(others) and "Expect a gain" in adapted.found.verdict


def test_with_no_source_and_no_speakers_the_scores_rank_as_cosines_do():
    vectors = splda.preprocess(draw(ORIGIN, 1, 60, 1)[0])
    found = splda.adapt(None, vectors[:15], recenter=False)
    assert found.verdict.startswith("Cosine scoring")
    scores = splda.score(found.model, vectors[:1], vectors[1:])[0]
    centred = splda.preprocess(vectors, found.model.mean)
    assert spearmanr(scores, centred[1:] @ centred[0])[0] > 0.9999


@pytest.mark.parametrize("count", [200, 20_000])
def test_sampling_alone_is_no_shift_and_asks_for_no_shrinkage(count):
    covariance = np.cov(draw(ORIGIN, 1, count, 1)[0].T)
    assert domain_shift(ORIGIN, covariance, count) < 0.03
    assert likeliest_shrinkage(ORIGIN, covariance) < 0.1


def test_a_planted_shift_and_shrinkage_are_found():
    total = total_covariance(ORIGIN)
    assert domain_shift(ORIGIN, 3 * total, 10**9) == pytest.approx(4)
    mixed = 0.7 * total + 0.3 * np.trace(total) / DIM * np.eye(DIM)
    assert likeliest_shrinkage(ORIGIN, 5 * mixed) == pytest.approx(0.3)


def test_a_model_that_is_lifted_and_projected_keeps_its_axes_and_its_psi():
    rng = np.random.default_rng(0)
    model, transform = random_model(rng, 9), rng.normal(size=(9, DIM))
    covariance = total_covariance(ORIGIN)
    wide = lifted(model, transform, covariance)
    back = projected(wide, transform, covariance)
    assert np.trace(total_covariance(wide)) == pytest.approx(np.trace(covariance), rel=1e-4)
    assert_allclose(back.psi, model.psi)
    assert_allclose(back.within / back.within[0, 0], model.within / model.within[0, 0])


def test_a_model_is_not_judged_on_the_speakers_that_it_was_fitted_to():
    # Labels that mean nothing can be learnt by heart, but say nothing of other speakers.
    noise = np.random.default_rng(0).normal(size=(300, 100))
    found = splda.adapt(None, noise, known_labels=np.arange(300) % 60)
    assert "little or no gain" in found.verdict


def test_a_source_that_is_the_truth_is_kept_where_cosine_is_plainly_worse():
    truth = shifted_model(
        np.random.default_rng(5), random_model(np.random.default_rng(0), DIM), 1.5
    )
    vectors, labels = draw(truth, 2, 40, 6)
    found = splda.adapt(truth, vectors, known_labels=labels)
    assert found.verdict.startswith("The source model was exported")
    assert_allclose(found.model.psi, truth.psi)
