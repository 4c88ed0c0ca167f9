import math

import numpy as np
from scipy.special import digamma

from splda.vb.weights import Weights
from tests.vb.tiny import assert_close, both_kappas, both_models, tiny


@both_models
@both_kappas
def test_weights_are_the_papers(model, kappa):
    case = tiny(model)
    weights = case.vb.update_weights(case.q, kappa).weights
    tau = kappa * (case.shares.sum(axis=0) + 1.7 - 1) + 1
    assert_close(weights.concentrations, tau)
    assert_close(weights.expected_log, digamma(tau) - digamma(tau.sum()))


def log_partition_prior(counts, tau0):
    """ln P(θ) + ln M!, by drawing the vectors one at a time from Pólya's urn."""
    numerator = sum(math.log(tau0 + drawn) for count in counts for drawn in range(count))
    denominator = sum(math.log(len(counts) * tau0 + drawn) for drawn in range(sum(counts)))
    return numerator - denominator + math.log(math.factorial(len(counts)))


def test_for_hard_labels_the_bound_is_the_exact_prior_of_the_labels():
    counts = np.array([3, 1, 6, 2])
    got = Weights.infer(counts, 0.6).bound(counts)
    assert_close(got + math.log(24), log_partition_prior(counts, 0.6))


def test_merge_gain_is_the_change_in_the_partitions_prior():
    got = Weights.infer(np.array([3, 1, 6, 2]), 0.6).merge_gain(np.array([3]), np.array([6]), 12)
    assert_close(got, log_partition_prior([9, 1, 2], 0.6) - log_partition_prior([3, 1, 6, 2], 0.6))
