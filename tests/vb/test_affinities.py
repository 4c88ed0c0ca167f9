import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from splda.vb import assignments
from tests import paper
from tests.vb.tiny import (
    assert_close,
    both_kappas,
    both_models,
    gaussians,
    parameters,
    tiny,
)


def updated_shares(case, q, kappa=1.0):
    q = case.vb.update_assignments(q, kappa, np.random.default_rng(0))
    return q.responsibilities.toarray()


@both_models
@both_kappas
def test_responsibilities_are_the_papers(model, kappa):
    case = tiny(model, kappa=kappa)
    q = case.q
    want = paper.responsibilities(
        parameters(q.parameters),
        case.vectors,
        gaussians(q.speakers),
        q.weights.concentrations,
        kappa,
    )
    assert_close(updated_shares(case, q, kappa), want)


def held_out_scores(case, shares, log_predictive):
    """ln of each speaker's weight and of its density at each vector, given the other vectors."""
    scores = np.empty(shares.shape)
    for j, phi in enumerate(case.vectors):
        others = paper.speaker_statistics(np.delete(case.vectors, j, 0), np.delete(shares, j, 0))
        posteriors = paper.speaker_posteriors(parameters(case.q.parameters), others)
        for i, ((count, _), posterior) in enumerate(zip(others, posteriors, strict=True)):
            scores[j, i] = np.log(count + 1.7) + log_predictive(phi, *posterior)
    return scores


@both_kappas
@pytest.mark.parametrize("hard", [True, False])
def test_leave_one_out_scores_by_the_predictive_density(kappa, hard):
    case = tiny("point", leave_one_out=True)
    q, parameters = case.q, case.q.parameters
    if hard:
        q = case.vb.begin(parameters, assignments.from_labels(np.repeat([0, 1, 2], [1, 5, 9])), 1.7)
    loadings, mu = parameters.loadings[:, :-1], parameters.loadings[:, -1]

    def log_predictive(phi, mean, covariance):
        spread = parameters.within + loadings @ covariance @ loadings.T
        return stats.multivariate_normal(mu + loadings @ mean, spread).logpdf(phi)

    want = held_out_scores(case, q.responsibilities.toarray(), log_predictive)
    assert_close(updated_shares(case, q, kappa), softmax(kappa * want, axis=1))


def test_bayesian_leave_one_out_integrates_the_expected_likelihood_over_y():
    case = tiny("bayes", rank=1, leave_one_out=True)
    expected = parameters(case.q.parameters)
    grid = np.linspace(-8, 8, 801)
    factors = np.column_stack([grid, np.ones(len(grid))])
    energy = np.sum(factors @ expected.quadratic * factors, axis=1)

    def log_predictive(phi, mean, covariance):
        log_likelihood = phi @ expected.precision @ expected.loadings @ factors.T - energy / 2
        return np.log(
            np.exp(log_likelihood) @ stats.norm.pdf(grid, mean[0], covariance[0, 0] ** 0.5)
        )

    want = held_out_scores(case, case.shares, log_predictive)
    assert_close(updated_shares(case, case.q), softmax(want, axis=1))
