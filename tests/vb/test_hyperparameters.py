from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import digamma

from splda.vb.hyperparameters import best_concentration, best_gamma_prior
from tests.vb.tiny import assert_close, both_models, row_covariances, tiny, with_priors

PRIORS = ("alpha_shape", "alpha_rate", "mu0", "beta")
exponents = st.floats(-3, 3)


@given(exponents, exponents, st.integers(2, 5000))
def test_tau0_is_found_from_any_start(truth, start, speakers):
    tau = 10**truth
    expected_log = np.full(speakers, digamma(tau) - digamma(speakers * tau))
    assert best_concentration(expected_log, 10**start) == pytest.approx(tau, rel=1e-6)


def test_tau0_stays_when_one_speaker_says_nothing_of_it():
    assert best_concentration(np.zeros(1), 0.3) == 0.3


def test_a_shape_stays_when_alpha_has_no_spread_to_fit():
    assert best_gamma_prior(2.0, np.log(2.0), 5.0, 1.0, (True, True)) == (5.0, 2.5)


@given(exponents, exponents, exponents)
def test_a_gamma_prior_is_found_from_its_own_moments(shape, rate, start):
    a, b = 10**shape, 10**rate
    found = best_gamma_prior(a / b, digamma(a) - np.log(b), 10**start, 1.0, (True, True))
    assert found == pytest.approx((a, b), rel=1e-6)


@both_models
def test_estimated_tau0_is_at_a_maximum_of_the_bound(model):
    case = tiny(model, estimate=["tau0"])
    q = case.vb.update_hyperparameters(case.q)
    for factor in (0.999, 1.001):
        moved = replace(q, weights=replace(q.weights, prior=factor * q.weights.prior))
        assert case.vb.bound(moved) < case.vb.bound(q)


@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize("free", [*((name,) for name in PRIORS), PRIORS[:2], PRIORS[2:], PRIORS])
def test_estimated_priors_maximise_the_bound_and_the_rest_stay(free, isotropic):
    case = tiny("bayes", estimate=free, isotropic_beta=isotropic)
    q = case.vb.update_hyperparameters(case.q)
    assert q.weights.prior == case.q.weights.prior
    for name in PRIORS:
        value = getattr(q.parameters.priors, name)
        if name not in free:
            np.testing.assert_array_equal(value, getattr(case.q.parameters.priors, name))
            continue
        by_element = name == "mu0" or (name == "beta" and not isotropic)
        for direction in np.eye(4) if by_element else [1.0]:
            for step in (-1e-3, 1e-3):
                moved = with_priors(q, **{name: value * (1 + step * direction)})
                assert case.vb.bound(moved) < case.vb.bound(q)


@pytest.mark.parametrize("isotropic", [True, False])
def test_estimated_beta_is_the_papers(isotropic):
    case = tiny("bayes", estimate=["beta"], isotropic_beta=isotropic)
    rows, mu0 = case.q.parameters.rows, case.q.parameters.priors.mu0
    mu, variance = rows.means[:, -1], np.array(row_covariances(rows))[:, -1, -1]
    error = variance + mu**2 - 2 * mu0 * mu + mu0**2
    got = case.vb.update_hyperparameters(case.q).parameters.priors.beta
    assert_close(1 / got, error.mean() if isotropic else error)
