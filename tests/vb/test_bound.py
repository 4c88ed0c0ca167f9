"""The lower bound: that it is what it claims to be, and that every update climbs it."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from splda.vb.point import PointEstimate
from tests import paper
from tests.vb.tiny import both_etas, both_models, gaussians, iterate, parameters, tiny

EVERYTHING = ("tau0", "alpha_shape", "alpha_rate", "mu0", "beta")
DRAWS = 20_000


def single_updates(vb, rng):
    def of_parameters(update):
        return lambda q: replace(q, parameters=update(q.parameters, vb.accumulate(q)))

    updates = {
        "q(θ)": lambda q: vb.update_assignments(q, 1.0, rng),
        "q(π)": vb.update_weights,
        "q(Y)": vb.update_speakers,
        "parameters": vb.update_parameters,
        "hyperparameters": vb.update_hyperparameters,
        "minimum divergence": vb.minimise_divergence,
    }
    if vb.settings.model == "bayes":
        updates["q(Ṽ)"] = of_parameters(lambda parameters, totals: parameters.with_rows(totals))
        updates["q(α)"] = of_parameters(lambda parameters, totals: parameters.with_alpha())
        updates["q(W)"] = of_parameters(
            lambda parameters, totals: parameters.with_within(totals, vb.regularise)
        )
    return updates


@both_models
@both_etas
@pytest.mark.parametrize("estimate", [("tau0",), EVERYTHING])
@pytest.mark.parametrize("seed", range(3))
def test_no_update_lowers_the_bound_and_each_raises_it(model, eta, estimate, seed):
    case = tiny(model, eta, seed=seed, rank=2 + seed, estimate=estimate, isotropic_beta=seed != 1)
    rng, q, gains = np.random.default_rng(seed), case.q, Counter()
    updates = single_updates(case.vb, rng)
    # In any order, so that no update can lean on the one before it.
    for name in rng.permutation(list(updates) * 10):
        before, q = case.vb.bound(q), updates[name](q)
        gain = case.vb.bound(q) - before
        assert gain > -1e-8, name
        gains[name] += gain
    assert min(gains[name] for name in updates) > 1e-6, gains


@both_models
@both_etas
def test_whole_iterations_only_climb(model, eta):
    case = tiny(model, eta)
    rng, q, bounds = np.random.default_rng(0), case.q, [case.vb.bound(case.q)]
    for _ in range(30):
        q = iterate(case.vb, q, 1.0, rng)
        bounds.append(case.vb.bound(q))
    gains = np.diff(bounds)
    assert gains.min() > -1e-8
    assert gains.sum() > 1


@pytest.mark.parametrize("shape", [1e-3, 50.0])
@pytest.mark.parametrize("seed", range(4))
def test_standardising_the_bayesian_model_is_safe_under_broad_and_sharp_priors(shape, seed):
    case = tiny("bayes", seed=seed, rank=3)
    parameters = case.q.parameters
    priors = replace(parameters.priors, alpha_shape=shape, alpha_rate=shape / 20)
    q = replace(case.q, parameters=replace(parameters, priors=priors))
    for _ in range(10):
        q = case.vb.update_speakers(case.vb.update_parameters(q))
        before, q = case.vb.bound(q), case.vb.minimise_divergence(q)
        assert case.vb.bound(q) > before - 1e-8


def draw_gaussians(posteriors, rng):
    """Draws, (DRAWS, len(posteriors), k), and their ln q."""
    densities = [stats.multivariate_normal(*posterior) for posterior in posteriors]
    draws = [density.rvs(DRAWS, rng).reshape(DRAWS, -1) for density in densities]
    log_q = sum(density.logpdf(x) for density, x in zip(densities, draws, strict=True))
    return np.stack(draws, axis=1), log_q


def draw_parameters(estimate, rng):
    """Ṽ, W, and ln P − ln q of all the parameters."""
    expected, dim = parameters(estimate), len(estimate.within)
    if isinstance(estimate, PointEstimate):
        return expected.loadings[None], expected.precision[None], 0.0
    rows = zip(expected.loadings, expected.row_covariances, strict=True)
    loadings, log_q = draw_gaussians(rows, rng)
    q_alpha = stats.gamma(estimate.alpha_shape, scale=1 / estimate.alpha_rates)
    q_within = stats.wishart(estimate.degrees, expected.precision / estimate.degrees)
    alpha = q_alpha.rvs((DRAWS, len(estimate.alpha_rates)), rng)
    precision = q_within.rvs(DRAWS, rng)
    log_q += q_alpha.logpdf(alpha).sum(axis=1) + q_within.logpdf(precision.T)
    priors = estimate.priors
    log_p = (
        stats.norm.logpdf(loadings[..., :-1], 0, alpha[:, None] ** -0.5).sum(axis=(1, 2))
        + stats.gamma.logpdf(alpha, priors.alpha_shape, scale=1 / priors.alpha_rate).sum(axis=1)
        + stats.norm.logpdf(loadings[..., -1], priors.mu0, priors.beta**-0.5).sum(axis=1)
        - (dim + 1) / 2 * np.linalg.slogdet(precision)[1]
    )
    return loadings, precision, log_p - log_q


def draw_speakers(vectors, labels, posteriors, loadings, precision, rng):
    """ln P(Φ | Y, θ) + ln P(Y) − ln q(Y), for `labels` of (DRAWS, N) or (N,)."""
    y, log_q = draw_gaussians(posteriors, rng)
    own = y[np.arange(DRAWS)[:, None], labels]
    noise = vectors - own @ loadings[..., :-1].swapaxes(1, 2) - loadings[:, None, :, -1]
    white = noise @ np.linalg.cholesky(precision)
    jacobian = len(vectors) * np.linalg.slogdet(precision)[1] / 2
    log_p = sum(stats.norm.logpdf(x).sum(axis=(1, 2)) for x in (white, y))
    return log_p + jacobian - log_q


def draw_labels(shares, weights, rng):
    """θ, and ln P − ln q of θ and π."""
    labels = np.column_stack([rng.choice(len(row), DRAWS, p=row) for row in shares])
    q_pi = stats.dirichlet(weights.concentrations)
    pi = q_pi.rvs(DRAWS, rng)
    prior = stats.dirichlet(np.full(shares.shape[1], weights.prior))
    ratios = np.take_along_axis(pi, labels, axis=1) / shares[np.arange(len(shares)), labels]
    return labels, np.log(ratios).sum(axis=1) + prior.logpdf(pi.T) - q_pi.logpdf(pi.T)


@both_models
@pytest.mark.parametrize(("eta", "kappa"), [(1.0, 1.0), (0.3, 0.7)])
def test_the_bound_matches_a_monte_carlo_estimate(model, eta, kappa):
    case = tiny(model, eta, dim=3, sizes=(3, 2, 3), isotropic_beta=False)
    rng = np.random.default_rng(1)
    q = iterate(case.vb, case.q, kappa, rng)
    source = paper.speaker_statistics(case.source_vectors, case.source_shares)
    source_posteriors = paper.speaker_posteriors(parameters(q.parameters), source, kappa)

    *drawn, of_parameters = draw_parameters(q.parameters, rng)
    labels, of_labels = draw_labels(q.responsibilities.toarray(), q.weights, rng)
    new = draw_speakers(case.vectors, labels, gaussians(q.speakers), *drawn, rng)
    old = draw_speakers(case.source_vectors, case.source_labels, source_posteriors, *drawn, rng)
    estimates = of_parameters + of_labels + new + eta * old

    tolerance = 4 * stats.sem(estimates)
    # The smallest constant that could be lost is ½ ln 2, about 0.35.
    assert tolerance < 0.2
    assert case.vb.bound(q) == pytest.approx(estimates.mean(), abs=tolerance)
