import numpy as np
import pytest

from splda.report.results import results_text
from tests.harness import figure


def test_the_cost_is_the_mean_over_the_priors_at_the_given_prices(make_summary):
    summary = make_summary(p_target="0.01,0.05", c_miss=10)
    errors = summary.systems["adapted"].errors
    costs = [
        np.min(10 * p * errors.miss + (1 - p) * errors.false_alarm) / (10 * p) for p in (0.01, 0.05)
    ]
    text = results_text(summary)
    assert figure(text, "adapted:.*minDCF") == pytest.approx(np.mean(costs), abs=6e-4)
    assert "\nP_target: 0.01 and 0.05 (C_miss 10, C_fa 1)\n" in text
