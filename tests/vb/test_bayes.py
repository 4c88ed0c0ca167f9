from dataclasses import replace

import numpy as np
import pytest
from scipy.special import digamma

import splda
from local.example.prepare_data import load_example
from splda.base.errors import SpldaError
from splda.vb.bayes import PriorSettings
from tests import paper
from tests.planted import adapt, distance, task
from tests.vb.tiny import assert_close, both_etas, both_kappas, row_covariances, tiny


@both_kappas
def test_q_alpha_is_the_papers(kappa):
    parameters = tiny("bayes").q.parameters
    covariances, means = row_covariances(parameters.rows), parameters.rows.means
    squares = [sum(covariances[r][q, q] + means[r, q] ** 2 for r in range(4)) for q in range(2)]
    got = parameters.with_alpha(kappa)
    assert_close(got.alpha_shape, kappa * (2.5 + 4 / 2 - 1) + 1)
    assert_close(got.alpha_rates, kappa * (0.8 + np.array(squares) / 2))


@both_etas
@both_kappas
def test_q_within_is_the_papers(eta, kappa):
    case = tiny("bayes", eta, kappa, isotropic_beta=False)
    parameters, sums = case.q.parameters, case.sums(kappa)
    residual = paper.residual(sums, parameters.rows.means, row_covariances(parameters.rows))
    scale, degrees = np.linalg.inv(residual) / kappa, kappa * (sums.vectors - 4 - 1) + 4 + 1
    digammas = sum(digamma((degrees + 1 - i) / 2) for i in range(1, 5))

    got = parameters.with_within(case.vb.accumulate(case.q), case.vb.regularise, kappa)

    assert_close(got.degrees, degrees)
    assert_close(got.expectations.within_precision, degrees * scale)
    assert_close(got.expectations.log_det, digammas + 4 * np.log(2) + np.log(np.linalg.det(scale)))


def test_one_update_anneals_all_three_factors():
    case = tiny("bayes")
    parameters, totals, regularise = (
        case.q.parameters,
        case.vb.accumulate(case.q),
        case.vb.regularise,
    )
    want = parameters.with_rows(totals, 0.4).with_alpha(0.4).with_within(totals, regularise, 0.4)
    got = case.vb.update_parameters(case.q, 0.4).parameters
    assert_close(got.alpha_rates, want.alpha_rates)
    assert_close(got.within, want.within)


def test_given_priors_are_in_units_of_the_datas_variance():
    settings = PriorSettings(alpha_shape=2, alpha_rate=3, beta=[1, 8], mu0=0.5)
    priors = settings.priors(np.array([7.0, 9.0]), 4.0)
    assert_close([priors.alpha_shape, priors.alpha_rate], [2, 12])
    assert_close([priors.mu0, priors.beta], [[0.5, 0.5], [0.25, 2]])


def test_a_prior_of_the_wrong_size_is_an_error():
    with pytest.raises(SpldaError, match="beta has 2 values, but the dimension is 3"):
        PriorSettings(1, 1, None, [1, 2]).priors(np.zeros(3), 1.0)


@pytest.mark.parametrize("eta", [0.001, 0.005])
def test_no_more_vectors_than_dimensions_is_an_error_that_names_the_way_out(eta):
    problem = task(speakers=3, count=4).problem("bayes", eta=eta, num_speakers=3)
    with pytest.raises(SpldaError, match=rf"is {12 + 1600 * eta:g} and d is 20. Raise eta"):
        adapt(problem)


@pytest.mark.parametrize("eta", [1.0, 0.3])
def test_the_bayesian_model_nears_the_point_estimate_as_data_grows(eta):
    gaps = []
    for speakers in (15, 150, 1500):
        case = task(dim=4, speakers=speakers, count=4, sources=speakers)
        problem = case.problem("printed", eta=eta, start="labels", tolerance=0, iterations=8)
        problem = replace(problem, known=case.labels)
        point, bayes = (
            adapt(
                replace(problem, settings=replace(problem.settings, model=m)), case.labels
            ).model()
            for m in ("point", "bayes")
        )
        gaps.append(distance(bayes, point))
    assert gaps[0] > 4 * gaps[1] > 16 * gaps[2]
    assert gaps[2] < 0.005


@pytest.mark.parametrize("with_source", [True, False])
@pytest.mark.parametrize("strength", [30.0, 100.0, 1000.0])
@pytest.mark.parametrize(("dim", "rank"), [(12, 6), (20, 12), (40, 10)])
def test_a_planted_rank_is_found_within_one(dim, rank, strength, with_source):
    # A shifted domain would bend the speaker space, and the two together would have a higher rank.
    case = task(dim=dim, rank=rank, strength=strength, shift=0.0)
    assert case.model.rank > rank + 5
    assert (
        abs(
            adapt(case.problem("bayes", with_source, start="labels"), case.labels).model().rank
            - rank
        )
        <= 1
    )


def test_the_export_is_the_mean_of_vv_over_draws_from_q():
    parameters, rng = (
        tiny("bayes", rank=4, isotropic_beta=False).q.parameters,
        np.random.default_rng(0),
    )
    rows = zip(parameters.rows.means, row_covariances(parameters.rows), strict=True)
    draws = np.array([rng.multivariate_normal(*row, 200_000)[:, :-1] for row in rows])
    want = np.einsum("rnq,snq->rs", draws, draws) / draws.shape[1]
    assert_close(parameters.to_plda().between, want, 0.003)
    assert np.abs(want - draws.mean(axis=1) @ draws.mean(axis=1).T).max() > 0.02


def test_the_export_has_no_more_than_the_rank_that_was_asked_for():
    assert adapt(task(speakers=10).problem("bayes", rank=3)).model().rank == 3


def test_a_sharp_prior_on_alpha_does_not_collapse_the_model_of_real_speech():
    parts, _ = load_example()
    source, new = (splda.preprocess(parts[name].vectors) for name in ("source", "adapt"))
    model, known = splda.train(source, parts["source"].speakers), parts["adapt"].speakers
    options = {"model": "bayes", "known_labels": known, "rounds": 1, "iterations": 3}
    broad, sharp = (
        splda.adapt(model, new, alpha_shape=prior, alpha_rate=prior, **options).model
        for prior in (0.001, 1)
    )
    assert sharp.rank >= broad.rank > 50
    assert sharp.psi.sum() > 0.8 * broad.psi.sum()


def test_a_moved_mean_goes_into_mu_and_not_into_v():
    case = task(dim=12, rank=6, speakers=200, shift=0.0, strength=100.0)
    offset = 2 * case.truth.loadings[:, 0]
    moved = replace(case, vectors=case.vectors + offset)
    problem = moved.problem("bayes", recenter=False, eta=0.001, start="labels", excess_share=0)
    model = adapt(problem, case.labels).model()
    assert np.linalg.norm(model.mean - moved.vectors.mean(axis=0)) < 0.05 * np.linalg.norm(offset)
    assert distance(model, case.truth) < 0.3
