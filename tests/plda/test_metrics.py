import itertools
import math

import numpy as np
import pytest

from splda.base.errors import SpldaError
from splda.plda.metrics import ErrorCurve, actual_dcf, adjusted_rand_index, b_cubed, cllr


@pytest.fixture
def trials():
    """Rounded, so that many scores tie."""
    rng = np.random.default_rng(0)
    is_target = rng.random(400) < 0.3
    return np.round(3 * rng.normal(size=400) + 5 * is_target - 2), is_target


def rates_at(threshold, scores, is_target):
    return np.mean(scores[is_target] < threshold), np.mean(scores[~is_target] >= threshold)


@pytest.mark.parametrize("p_target", [0.01, 0.5, 0.9])
def test_costs_are_those_of_the_best_threshold_and_of_bayes_threshold(trials, p_target):
    def cost(threshold):
        miss, alarm = rates_at(threshold, *trials)
        return (p_target * miss + (1 - p_target) * alarm) / min(p_target, 1 - p_target)

    best = min(map(cost, [*trials[0], math.inf]))
    assert ErrorCurve.of(*trials).min_dcf(p_target) == pytest.approx(best)
    assert actual_dcf(*trials, p_target) == pytest.approx(cost(math.log(1 / p_target - 1)))


def test_error_rates_never_cut_between_tied_scores(trials):
    rates = [rates_at(threshold, *trials) for threshold in [*trials[0], math.inf]]
    curve = ErrorCurve.of(*trials)
    assert curve.eer == pytest.approx(50 * sum(min(rates, key=lambda r: abs(r[0] - r[1]))))
    assert curve.miss_at(0.05) == pytest.approx(min(m for m, alarm in rates if alarm <= 0.05))


def test_a_weight_counts_as_so_many_copies(trials):
    weights = np.arange(400) % 3 + 1
    copies = ErrorCurve.of(*(np.repeat(column, weights) for column in trials))
    assert ErrorCurve.of(*trials, weights).eer == pytest.approx(copies.eer)


def test_trials_of_one_kind_have_no_error_rates():
    with pytest.raises(SpldaError, match="both target and non-target"):
        ErrorCurve.of(np.arange(3.0), np.ones(3, bool))


def test_cllr_is_the_mean_log_loss_of_each_kind_in_bits(trials):
    scores, is_target = trials
    misses = np.mean([math.log2(1 + math.exp(-score)) for score in scores[is_target]])
    alarms = np.mean([math.log2(1 + math.exp(score)) for score in scores[~is_target]])
    assert cllr(*trials) == pytest.approx((misses + alarms) / 2)
    assert cllr(0 * scores, is_target) == pytest.approx(1)
    assert cllr(np.array([-1e4, -1e4]), np.array([True, False])) == pytest.approx(5e3 / math.log(2))


def test_the_adjusted_rand_index_equals_a_count_of_pairs():
    rng = np.random.default_rng(1)
    first = rng.integers(5, size=60)
    second = np.where(rng.random(60) < 0.7, 10 * first, rng.integers(3, size=60))
    pairs = list(itertools.combinations(range(60), 2))
    a, b = (np.array([labels[i] == labels[j] for i, j in pairs]) for labels in (first, second))
    chance = a.mean() * b.mean()
    expected = ((a & b).mean() - chance) / ((a.mean() + b.mean()) / 2 - chance)
    assert adjusted_rand_index(first, second) == pytest.approx(expected)
    assert adjusted_rand_index(np.arange(4), np.arange(4)[::-1]) == 1


def test_b_cubed_is_the_harmonic_mean_of_the_mean_precision_and_recall():
    rng = np.random.default_rng(2)
    truth = rng.integers(25, size=60)
    found = np.where(rng.random(60) < 0.7, -truth, rng.integers(3, size=60))
    precision = np.mean([np.mean(truth[found == found[i]] == truth[i]) for i in range(60)])
    recall = np.mean([np.mean(found[truth == truth[i]] == found[i]) for i in range(60)])
    assert b_cubed(truth, found) == pytest.approx(2 / (1 / precision + 1 / recall))
    assert b_cubed(np.array(list("aabc")), np.array([7, 7, 1, 3])) == 1
