"""Whole runs on planted speakers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from splda.adaptation import rounds
from splda.adaptation.schedule import Schedule
from splda.clustering import neighbours
from splda.settings import Settings
from splda.vb import speaker_count
from tests.planted import adapt, distance, rand_index, shaped, states, task

every_conf = pytest.mark.parametrize("conf", ["adapt", "point", "bayes"])
both_models = pytest.mark.parametrize("conf", ["point", "bayes"])


def doubtful(seed=0):
    return task(seed, strength=5.0, speakers=20, count=8)


@every_conf
@pytest.mark.parametrize("with_source", [True, False])
def test_planted_speakers_and_their_model_are_recovered(conf, with_source):
    case = task(speakers=150, shift=1.0, strength=100.0)
    state = adapt(case.problem(conf, with_source, shrinkage=0))
    assert rand_index(state.labels, case.labels) > (0.98 if conf == "adapt" else 0.93)
    assert distance(state.model(), case.truth) < 0.6 * distance(case.model, case.truth)


@every_conf
@pytest.mark.parametrize("start", ["cosine", "plda"])
def test_three_times_too_many_speakers_end_within_5_percent(conf, start):
    case, more = task(), {"iterations": 3} if conf == "adapt" else {}
    state = adapt(case.problem(conf, start=start, num_speakers=120, **more))
    assert state.history[0].speakers == 120
    assert state.history[-1].speakers == pytest.approx(40, rel=0.05)
    assert rand_index(state.labels, case.labels) > 0.97


@pytest.mark.parametrize("conf", ["adapt", "point", "bayes", "printed"])
def test_true_labels_are_kept(conf):
    case = task()
    assert_array_equal(adapt(case.problem(conf, start="labels"), case.labels).labels, case.labels)


@pytest.mark.parametrize("model", ["point", "bayes"])
def test_the_printed_algorithm_never_lowers_its_bound(model):
    problem = doubtful().problem("printed", model=model, prune=False, merge="none", tolerance=0)
    assert (np.diff([row.bound for row in adapt(problem).history]) > 0).all()


@pytest.mark.parametrize("model", ["point", "bayes"])
def test_comparing_bounds_picks_the_true_number_of_speakers(model):
    case = task(speakers=20)
    problem = case.problem("printed", model=model, num_speakers=[10, 18, 20, 22, 40])
    assert rand_index(rounds.first_labels(problem), case.labels) == 1


@given(st.floats(0.01, 0.99), st.integers(1, 10), st.integers(0, 5))
def test_the_annealing_schedule_rises_from_kappa_and_ends_at_one(kappa, steps, iterations):
    settings = Settings(kappa=kappa, annealing_iterations=steps, iterations=iterations)
    kappas = settings.part(Schedule).kappas
    assert kappas[0] == pytest.approx(kappa)
    assert (np.diff(kappas[: steps + 1]) > 0).all()
    assert set(kappas[steps:]) == {1}


@every_conf
def test_an_annealed_run_ends_at_one_however_loose_the_tolerance(conf):
    case = task()
    state = adapt(case.problem(conf, kappa=0.3, tolerance=1e9, num_speakers=60, iterations=3))
    assert [state.history[1].kappa, state.history[-1].kappa] == [0.3, 1]
    assert rand_index(state.labels, case.labels) > 0.97


@both_models
@pytest.mark.parametrize("strategy", ["best", "accumulators", "models"])
def test_sampling_ends_near_plain_vb_but_not_on_it(conf, strategy):
    case = doubtful()
    plain, sampled = (
        adapt(case.problem(conf, start="labels", samples=k, sampling=strategy), case.labels).model()
        for k in (0, 4)
    )
    assert 1e-6 < distance(sampled, plain) < 0.05


def some_known(case, speakers):
    """The first `speakers` are named, in three tenths of their vectors and at least one."""
    named = np.random.default_rng(0).random(len(case.labels)) < 0.3
    named[np.unique(case.labels, return_index=True)[1]] = True
    return np.where(named & (case.labels < speakers), case.labels, -1)


@every_conf
@pytest.mark.parametrize("extra", [{}, {"kappa": 0.3, "samples": 2}, {"start": "random"}])
def test_known_labels_stay_fixed_even_when_they_are_wrong(conf, extra):
    case = task(speakers=20)
    known = some_known(case, 10)
    known[np.flatnonzero(case.labels == 0)[-3:]] = 10  # One speaker under two names.
    known[np.flatnonzero(case.labels == 15)[0]] = 1  # A stranger under another's name.
    for state in states(case.problem(conf, known=known, **extra)):
        assert_array_equal(state.labels[known >= 0], known[known >= 0])
        assert_array_equal(state.confidence[known >= 0], 1)


def test_known_labels_help_to_label_the_other_vectors():
    gains = []
    for seed in range(3):
        case = shaped([12] * 50, seed, strength=1.2)
        known = some_known(case, 50)
        helped, alone = (adapt(case.problem(known=k, fallback=False)).labels for k in (known, None))
        free, truth = known < 0, case.labels[known < 0]
        gains.append(rand_index(helped[free], truth) - rand_index(alone[free], truth))
    assert np.median(gains) > 0.01


def assert_same_result(got, want, tolerance):
    assert_allclose(got.history, want.history, rtol=tolerance)
    assert_allclose(got.responsibilities.toarray(), want.responsibilities.toarray(), atol=tolerance)
    assert distance(got.model(), want.model()) <= tolerance


@pytest.mark.parametrize(
    ("conf", "extra"),
    [
        ("adapt", {"rounds": 3, "iterations": 2}),
        ("adapt", {"rounds": 2, "iterations": 1, "model": "bayes", "num_speakers": 30}),
        ("point", {"kappa": 0.5, "annealing_iterations": 2, "samples": 2, "iterations": 2}),
        ("bayes", {"kappa": 0.5, "annealing_iterations": 2, "iterations": 2, "estimate": ["beta"]}),
        ("printed", {"kappa": 0.5, "annealing_iterations": 2, "iterations": 2}),
    ],
)
def test_resuming_from_any_state_gives_the_uninterrupted_result(conf, extra):
    problem = doubtful().problem(conf, **extra)
    run = states(problem)
    assert len(run) >= 4
    for state in run:
        assert_same_result(rounds.finish(rounds.resume(problem, state)), run[-1], 1e-8)


@every_conf
def test_the_seed_alone_decides_the_result(conf):
    random = {"start": "random", "samples": 2, "exact_limit": 0, "iterations": 3}
    first, again, other = (adapt(doubtful().problem(conf, seed=s, **random)) for s in (1, 1, 2))
    assert_same_result(again, first, 0)
    assert distance(other.model(), first.model()) > 1e-6


@every_conf
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_vectors_scale_changes_nothing(conf, scale):
    plain, scaled = (adapt(case.problem(conf)) for case in (doubtful(), doubtful().scaled(scale)))
    assert_array_equal(scaled.labels, plain.labels)
    assert_allclose(scaled.model().psi, plain.model().psi, rtol=1e-6)
    assert_allclose(scaled.model().within / scale**2, plain.model().within, atol=1e-6)


@pytest.mark.parametrize("leave_one_out", [True, False])
def test_shortlists_give_nearly_the_dense_answer(leave_one_out, monkeypatch):
    case = task(speakers=300, count=6, strength=15.0)
    values = {"start": "labels", "iterations": 3, "shortlist": 8, "leave_one_out": leave_one_out}
    values["prior"] = "dirichlet"
    start = rounds.first_labels(case.problem(num_speakers=350))
    sizes, search = [], speaker_count.nearest_speakers
    monkeypatch.setattr(
        speaker_count, "nearest_speakers", lambda *args: sizes.append(args[2]) or search(*args)
    )

    dense, listed = (adapt(case.problem(exact_limit=n, **values), start) for n in (5000, 0))

    assert sizes.count(7) == 3
    assert rand_index(listed.labels, dense.labels) > 0.98
    assert distance(listed.model(), dense.model()) < 0.01


def test_rough_searches_add_up_over_the_rounds_and_a_resumed_run_repeats_them(monkeypatch):
    monkeypatch.setattr(neighbours, "CELL_SIZE", 5)
    case = task(dim=100, speakers=100, strength=1.0)
    run = states(problem := case.problem())
    first, *_, last = (
        np.mean(case.labels[state.neighbours] == case.labels[:, None]) for state in run[1:]
    )
    assert last > 1.05 * first
    assert_array_equal(rounds.finish(rounds.resume(problem, run[2])).neighbours, run[-1].neighbours)


@pytest.mark.parametrize("is_better", [True, False])
def test_a_cut_with_more_speakers_is_judged_after_its_vectors_have_moved(is_better, monkeypatch):
    case, rng = task(), np.random.default_rng(0)
    truth = case.labels
    rough = np.where(rng.random(len(truth)) < 0.1, rng.permutation(truth), truth)
    halved = 2 * truth + rng.integers(2, size=len(truth))
    start, cut = (np.maximum(truth - 1, 0), rough) if is_better else (truth, halved)
    monkeypatch.setattr(rounds, "partitions", lambda *_: [cut])
    assert rand_index(truth, adapt(case.problem(rounds=2), start).labels) == 1
