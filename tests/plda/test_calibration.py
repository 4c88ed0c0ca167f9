import numpy as np
import pytest
from scipy.optimize import minimize

from splda.base.errors import SpldaError
from splda.plda.calibration import Calibration


def true_llrs(targets, nontargets):
    """Scores from N(±m, 2m) are their own log-likelihood ratios."""
    is_target = np.arange(targets + nontargets) < targets
    return np.random.default_rng(0).normal(np.where(is_target, 3, -3), np.sqrt(6)), is_target


@pytest.mark.parametrize("p_target", [0.01, 0.5])
@pytest.mark.parametrize(("gain", "shift"), [(4, -7), (1e-6, 1), (1e6, 0)])
def test_a_planted_distortion_is_undone_at_any_prior(p_target, gain, shift):
    llrs, is_target = true_llrs(10_000, 50_000)
    calibration = Calibration.train(gain * llrs + shift, is_target, p_target)
    wanted = np.array([-3.0, 0, 3])
    np.testing.assert_allclose(calibration.apply(gain * wanted + shift), wanted, atol=0.15)
    threshold = (calibration.threshold(0.1) - shift) / gain
    assert threshold == pytest.approx(np.log(9), abs=0.15)


def test_the_line_minimises_the_loss_at_the_given_prior():
    llrs, is_target = true_llrs(10_000, 20_000)
    scores = np.where(llrs > 0, llrs, 3 * llrs)  # No line fits, so the prior matters.

    def loss(line):
        odds = line[0] * scores + line[1] + np.log(0.1 / 0.9)
        misses, alarms = np.logaddexp(0, -odds[is_target]), np.logaddexp(0, odds[~is_target])
        return 0.1 * misses.mean() + 0.9 * alarms.mean()

    found = Calibration.train(scores, is_target, 0.1)
    np.testing.assert_allclose([found.scale, found.offset], minimize(loss, [1, 0]).x, atol=0.01)


def test_scores_without_errors_claim_no_more_than_their_number_supports():
    is_target = np.arange(100) < 50
    calibration = Calibration.train(np.where(is_target, 1.0, -1.0), is_target, 0.5)
    assert calibration.apply(np.ones(1)) == pytest.approx(np.log(50.5 / 0.5), rel=1e-4)


@pytest.mark.parametrize(
    ("scores", "is_target", "cause"),
    [([1.0, 2.0], [True, True], "both target"), ([1.0, 1.0], [True, False], "all equal")],
)
def test_trials_that_fix_no_line_are_refused(scores, is_target, cause):
    with pytest.raises(SpldaError, match=cause):
        Calibration.train(np.array(scores), np.array(is_target), 0.5)
