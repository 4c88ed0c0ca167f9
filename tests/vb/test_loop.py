"""Sampling (section 3.7) and the number of speakers (3.5), as the loop puts them together."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

from splda.base.work import in_process
from splda.plda.statistics import Statistics
from splda.settings import Settings
from splda.vb import assignments
from splda.vb.dirichlet import DirichletBayes
from splda.vb.parameters import Regulariser
from splda.vb.point import PointEstimate
from splda.vb.rows import RowPosterior
from splda.vb.speakers import Accumulators
from tests.planted import rand_index, task
from tests.vb.tiny import assert_close, both_models, iterate, parameters, tiny

SAMPLES = 5


def sampled(model, strategy):
    """The parameters that a strategy gives, and q under each of the samples that it drew."""
    case = tiny(model, samples=SAMPLES, sampling=strategy)
    q = case.vb.update_parameters_by_sampling(case.q, 1.0, np.random.default_rng(3))
    assert_close(q.responsibilities.toarray(), case.shares)
    rng = np.random.default_rng(3)
    draws = [assignments.sample(case.q.responsibilities, rng) for _ in range(SAMPLES)]
    hard = [case.vb.begin(case.q.parameters, assignments.from_labels(d, 3), 1.7) for d in draws]
    return case, q.parameters, hard


def assert_same_parameters(got, want):
    assert_close(parameters(got).loadings, parameters(want).loadings)
    assert_close(got.within, want.within)


@both_models
def test_sampling_best_updates_from_the_sample_with_the_highest_bound(model):
    case, got, hard = sampled(model, "best")
    assert_same_parameters(got, case.vb.update_parameters(max(hard, key=case.vb.bound)).parameters)


@both_models
def test_sampling_accumulators_updates_from_their_mean(model):
    case, got, hard = sampled(model, "accumulators")
    sums = [case.sums(shares=q.responsibilities.toarray()) for q in hard]
    names = "scatter", "cross", "by_vector", "by_speaker"
    mean = Accumulators(*(np.mean([getattr(s, name) for s in sums], 0) for name in names), 0.0)
    assert_same_parameters(got, case.q.parameters.updated(mean, case.vb.regularise))


@both_models
def test_sampling_models_averages_what_does_not_depend_on_the_rotation(model):
    case, got, hard = sampled(model, "models")
    estimates = [case.vb.update_parameters(q).parameters for q in hard]
    models = [PointEstimate(parameters(each).loadings, each.within).to_plda() for each in estimates]
    within = np.mean([each.within for each in models], axis=0)
    between = np.mean([each.between for each in models], axis=0)
    loadings = parameters(got).loadings
    assert_close(got.within, within)
    assert_close(loadings[:, -1], np.mean([each.mean for each in models], axis=0))

    # The mean of the VVᵀ has a higher rank than V, which keeps its two strongest directions.
    root = np.linalg.cholesky(within)
    values, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, between).T))
    strongest = root @ axes[:, -2:] * np.sqrt(values[-2:])
    assert_close(loadings[:, :-1] @ loadings[:, :-1].T, strongest @ strongest.T)


@both_models
@pytest.mark.parametrize("strategy", ["best", "accumulators", "models"])
def test_sampling_from_certain_labels_is_plain_vb(model, strategy):
    case = tiny(model, samples=3, sampling=strategy)
    q = case.vb.begin(case.q.parameters, assignments.from_labels(np.arange(15) % 3), 1.7)
    got = case.vb.update_parameters_by_sampling(
        q, 1.0, np.random.default_rng(0)
    ).parameters.to_plda()
    want = case.vb.update_parameters(q).parameters.to_plda()
    assert_close(got.between, want.between)
    assert_close(got.within, want.within)


CLEAR = task(speakers=6)


def reduced(shares, known=None, **settings):
    """q after pruning and merging six clear speakers, under their true model."""
    known = np.full(len(shares), -1) if known is None else known
    source = Statistics.expected(CLEAR.truth, 10, 8)
    chosen = Settings(**{"prune": False, "merge": "none", **settings})
    vb = DirichletBayes(in_process(CLEAR.vectors), source, known, Regulariser(0.0), chosen)
    q = vb.begin(PointEstimate.from_plda(CLEAR.truth), csr_array(shares), 1.0)
    return vb.reduce_speakers(q, np.random.default_rng(0))


def with_speaker_zero_shared(share):
    """A seventh speaker takes `share` of each vector of speaker 0."""
    shares = np.eye(7)[CLEAR.labels]
    shares[CLEAR.labels == 0] = [*([1 - share] + [0] * 5), share]
    return shares


def with_speaker_zero_halved():
    labels = CLEAR.labels.copy()
    labels[np.flatnonzero(labels == 0)[:5]] = 6
    return np.eye(7)[labels]


def assert_has_the_true_speakers(q):
    assert_close(q.responsibilities.toarray(), np.eye(6)[CLEAR.labels])
    assert_close(q.statistics.sums, np.eye(6)[CLEAR.labels].T @ CLEAR.vectors)
    assert_close(q.weights.concentrations, np.full(6, 11.0))


@pytest.mark.parametrize("merge", ["responsibilities", "both"])
def test_a_duplicated_speaker_is_merged_by_its_responsibilities(merge):
    assert_has_the_true_speakers(reduced(with_speaker_zero_shared(0.5), merge=merge))


@pytest.mark.parametrize("merge", ["evidence", "both"])
def test_the_halves_of_a_speaker_are_merged_by_evidence(merge):
    assert_has_the_true_speakers(reduced(with_speaker_zero_halved(), merge=merge))


@pytest.mark.parametrize("merge", ["responsibilities", "none"])
def test_halves_that_share_no_vector_stay_apart_without_evidence(merge):
    assert len(reduced(with_speaker_zero_halved(), merge=merge).statistics.counts) == 7


def test_two_named_speakers_are_never_merged_though_they_are_one():
    shares = with_speaker_zero_halved()[:, [0, 6, 1, 2, 3, 4, 5]]
    known = np.where(CLEAR.labels == 0, shares.argmax(axis=1), -1)
    assert_close(reduced(shares, known, merge="both").responsibilities.toarray(), shares)


def test_pruning_drops_the_speaker_that_is_no_vectors_likeliest():
    q = reduced(with_speaker_zero_shared(0.2)[:, ::-1], prune=True)
    assert len(q.statistics.counts) == 6
    assert rand_index(assignments.likeliest(q.responsibilities), CLEAR.labels) == 1


def test_speakers_are_reduced_only_once_annealing_is_over():
    case = tiny("point", prune=True)
    shares = csr_array(np.tile([0.5, 0.3, 0.2], (15, 1)))
    q, rng = case.vb.begin(case.q.parameters, shares, 1.7), np.random.default_rng(0)
    assert len(iterate(case.vb, q, 0.9, rng).statistics.counts) == 3
    assert len(iterate(case.vb, q, 1.0, rng).statistics.counts) == 1


def test_uniform_initial_weights_give_every_speaker_the_same_count():
    case = tiny("point", initial_weights="uniform")
    assert_close(case.q.weights.concentrations, np.full(3, 15 / 3 + 1.7))
    by_counts = replace(case.vb, settings=Settings()).begin(
        case.q.parameters, case.q.responsibilities, 1.7
    )
    assert_close(by_counts.weights.concentrations, case.shares.sum(axis=0) + 1.7)


def test_sampling_best_chooses_even_before_the_rows_have_any_spread():
    case = tiny("bayes", samples=SAMPLES, sampling="best")
    means = case.q.parameters.rows.means
    certain = RowPosterior.certain(means)
    nearly = replace(
        certain, variances=certain.variances + 1e-20, coupling=0 * means + [0, 0, 1e-10]
    )
    got, want = (
        case.vb.update_parameters_by_sampling(
            replace(case.q, parameters=replace(case.q.parameters, rows=rows)),
            1.0,
            np.random.default_rng(1),
        ).parameters
        for rows in (certain, nearly)
    )
    assert_same_parameters(got, want)
