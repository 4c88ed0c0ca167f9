import numpy as np

from splda.plda.statistics import Statistics
from splda.vb.speakers import merge_gain
from tests import paper
from tests.vb.tiny import (
    assert_close,
    both_etas,
    both_kappas,
    both_models,
    gaussians,
    parameters,
    tiny,
)


@both_models
@both_kappas
def test_speaker_posteriors_are_the_papers(model, kappa):
    case = tiny(model, eta=1.0)
    q = case.vb.update_speakers(case.q, kappa)
    for found, vectors, shares in [
        (q.speakers, case.vectors, case.shares),
        (q.source_speakers, case.source_vectors, case.source_shares),
    ]:
        statistics = paper.speaker_statistics(vectors, shares)
        slow = paper.speaker_posteriors(parameters(q.parameters), statistics, kappa)
        for got, want in zip(gaussians(found), slow, strict=True):
            assert_close(got[0], want[0])
            assert_close(got[1], want[1])


@both_models
@both_etas
@both_kappas
def test_accumulators_are_the_papers_primed_sums(model, eta, kappa):
    case = tiny(model, eta, kappa)
    got, want = case.vb.accumulate(case.q), case.sums(kappa)
    for name in ("scatter", "cross", "by_vector", "by_speaker"):
        assert_close(getattr(got, name), getattr(want, name))
    assert_close([got.num_vectors, got.num_speakers], [15 + 13 * eta, 3 + 4 * eta])


def test_merge_gain_is_the_difference_of_marginal_likelihoods():
    case = tiny("point")
    labels = np.repeat([0, 1, 2], [1, 5, 9])
    statistics = Statistics.of_labels(case.vectors, labels)
    frame, model = case.q.parameters.expectations.frame, case.q.parameters.to_plda()
    pairs = np.array([[0, 0, 1], [1, 2, 2]])

    def marginal(*speakers):
        return paper.log_marginal(model, case.vectors[np.isin(labels, speakers)])

    got = merge_gain(frame.gains, statistics.counts[pairs], frame.evidence(statistics)[pairs])
    assert_close(got, [marginal(a, b) - marginal(a) - marginal(b) for a, b in pairs.T])
