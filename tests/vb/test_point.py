import numpy as np

from tests import paper
from tests.vb.tiny import assert_close, both_etas, both_kappas, tiny


@both_etas
@both_kappas
def test_loadings_and_within_covariance_are_the_papers(eta, kappa):
    case = tiny("point", eta, kappa)
    got, sums = case.vb.update_parameters(case.q, kappa).parameters, case.sums(kappa)
    loadings = sums.cross @ np.linalg.inv(sums.by_vector)
    assert_close(got.loadings, loadings)
    assert_close(got.within, paper.residual(sums, loadings) / sums.vectors)


@both_etas
def test_minimum_divergence_is_the_papers(eta):
    case = tiny("point", eta)
    sums, before = case.sums(), case.q.parameters
    speaker_space, mu = before.loadings[:, :-1], before.loadings[:, -1]
    mean = sums.by_speaker[:-1, -1] / sums.speakers
    covariance = sums.by_speaker[:-1, :-1] / sums.speakers - np.outer(mean, mean)

    got = case.vb.minimise_divergence(case.q).parameters.to_plda()
    assert_close(got.mean, mu + speaker_space @ mean)
    assert_close(got.between, speaker_space @ covariance @ speaker_space.T)
    assert_close(got.within, before.within)
