import numpy as np
import pytest
from scipy import stats

from tests import paper
from tests.vb.tiny import assert_close, both_etas, both_kappas, row_covariances, tiny


@both_etas
@both_kappas
@pytest.mark.parametrize("isotropic", [True, False])
def test_the_joint_solve_is_the_fixed_point_of_the_papers_row_updates(eta, kappa, isotropic):
    case = tiny("bayes", eta, kappa, isotropic_beta=isotropic)
    parameters, sums = case.q.parameters, case.sums(kappa)
    rows = parameters.with_rows(case.vb.accumulate(case.q), kappa).rows
    alpha, priors = parameters.alpha_shape / parameters.alpha_rates, parameters.priors
    given = np.linalg.inv(parameters.within), alpha, priors.mu0, priors.beta, kappa
    for r, covariance in enumerate(row_covariances(rows)):
        want = paper.row_posterior(r, rows.means, sums, *given)
        assert_close(rows.means[r], want[0])
        assert_close(covariance, want[1])


def test_a_change_of_axes_moves_means_covariances_and_entropy_together():
    rows = tiny("bayes", isotropic_beta=False).q.parameters.rows
    whole = np.array([[1.0, 2.0, 0], [-0.5, 0.3, 0], [0, 0, 1]])
    moved = rows.transformed(whole[:2, :2])
    want = [whole.T @ covariance @ whole for covariance in row_covariances(rows)]
    assert_close(moved.means, rows.means @ whole)
    assert_close(row_covariances(moved), want)
    assert_close(moved.entropy(), sum(stats.multivariate_normal(cov=c).entropy() for c in want))
