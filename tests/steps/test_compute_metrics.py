import re
from pathlib import Path

import numpy as np
import pytest

from splda import SpldaError
from tests.harness import splda_command, step, warnings_in

TRIALS = "a x target\na y nontarget\nb x nontarget\nb y target\n"
SCORES = "b y 2\nc x 9\nb x -2\na y 1\na x -1\n"
# By hand: one error of each kind, and Cllr = (log₂(1 + e) + log₂(1 + e⁻²)) / 2.
METRICS = "EER 50.00%  minDCF 0.500  actDCF 1.000  Cllr 1.039\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("trials").write_text(TRIALS)
    Path("scores").write_text(SCORES)


def test_scores_are_matched_by_key_and_extra_ones_ignored():
    done = splda_command("compute-metrics", "-", "--p-target=0.5", "trials", input=SCORES.encode())
    assert done.stdout.decode() == METRICS
    assert "equal errors: threshold 1.0" in done.stderr


@pytest.mark.parametrize(
    ("scores", "trials"),
    [
        ("a x -1 target\na y 1 nontarget\nb x -2 nontarget\nb y 2 target\n", None),
        ("a x 1 -1.0\na y 0 1.0\nb x 0 -2.0\nb y 1 2.0\n", None),
        ("-1 target\n1 nontarget\n-2 nontarget\n2 target\n", None),
        ("a x 1 -1.0\nc x 1 9.0\na y 0 1.0\nb x 0 -2.0\nb y 1 2.0\n", "a x\na y\nb x\nb y\n"),
        (SCORES, "1 a.wav x.wav\n0 a.wav y.wav\n0 b.wav x.wav\n1 b.wav y.wav\n"),
    ],
)
def test_labels_come_from_either_file(scores, trials, capfd):
    Path("scores").write_text(scores)
    Path("trials").write_text(trials or "")
    step("compute-metrics", "--p-target=0.5", "scores", *["trials"] * bool(trials))
    assert capfd.readouterr().out == METRICS


def test_costs_thresholds_and_means_equal_a_search_over_all_thresholds(capfd):
    is_target = np.arange(300) < 60
    values = np.random.default_rng(0).normal(4.0 * is_target - 1, 2)
    np.savetxt("scores", np.c_[values, is_target], ["%.17g", "%d"])

    def rates(threshold):
        return np.mean(values[is_target] < threshold), np.mean(values[~is_target] >= threshold)

    def cost(threshold, p):
        return np.dot([10 * p, 2 * (1 - p)], rates(threshold)) / min(10 * p, 2 * (1 - p))

    step("compute-metrics", "--c-miss=10", "--c-fa=2", "--p-target=0.01,0.3", "scores")
    lines = capfd.readouterr().out.splitlines()
    means, equal, *each = ([float(x) for x in re.findall(r" (-?\d[\d.]*)", line)] for line in lines)
    assert rates(equal[0])[0] == rates(equal[0])[1] == pytest.approx(means[0] / 100, abs=1e-4)
    expected = []
    for p, (*_, least, threshold, actual) in zip([0.01, 0.3], each, strict=True):
        assert cost(threshold, p) == min(cost(value, p) for value in values)
        expected.append([cost(threshold, p), cost(np.log(2 * (1 - p) / (10 * p)), p)])
        assert [least, actual] == pytest.approx(expected[-1], abs=6e-4)
    assert means[1:3] == pytest.approx(np.mean(expected, axis=0), abs=6e-4)


@pytest.mark.parametrize(
    ("name", "mark"), [("d.png", b"PNG"), ("d.pdf", b"%PDF"), ("d.svg", b"EER 50")]
)
def test_the_det_curve_is_drawn_on_request(name, mark):
    step("compute-metrics", f"--det-plot={name}", "scores", "trials")
    assert mark in Path(name).read_bytes()


def test_the_plots_place_is_checked_before_the_scores_are_read():
    with pytest.raises(SpldaError, match=r"cannot write absent/d\.png"):
        step("compute-metrics", "--det-plot=absent/d.png", "no-scores")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("trials", TRIALS + "c y target\nb z target\n", "scores: no score for 2 of the 6.*'c y'"),
        ("trials", "a x\nb y\n", "trials: the trials have no labels"),
        ("trials", "a x target\nb y target\n", "trials: both target and non-target"),
        ("scores", "a x 1 imp\na y 1 imp\nb x 1 imp\nb y 2 tgt\n", "disagree on 1 labels: 'a x'"),
        ("scores", TRIALS, "looks like a trial list"),
        ("trials", SCORES, "looks like a score file"),
        ("trials", "a x.wav 1\na x.sph 0\n", "no score for 2 of the 2"),
        ("scores", SCORES + "a y 3\n", "scores: two different scores for 'a y'"),
    ],
)
def test_files_that_do_not_fit_are_refused(name, text, message):
    Path(name).write_text(text)
    with pytest.raises(SpldaError, match=message):
        step("compute-metrics", "scores", "trials")


def test_trials_without_scores_are_left_out_on_request(capfd, caplog):
    Path("trials").write_text(TRIALS + "d x target\n")
    step("compute-metrics", "--p-target=0.5", "--skip-missing-trials", "scores", "trials")
    assert capfd.readouterr().out == METRICS
    assert "'d x'" in warnings_in(caplog)[0]


@pytest.mark.parametrize(("gap", "warns"), [(-2, True), (0, False), (2, False)])
def test_scores_that_fall_for_targets_are_noticed(gap, warns, caplog):
    is_target = np.arange(200) < 50
    values = np.random.default_rng(0).normal(gap * is_target)
    np.savetxt("scores", np.c_[values, is_target], ["%.17g", "%d"])
    step("compute-metrics", "scores")
    assert ("distances" in caplog.text) == warns


@pytest.mark.parametrize("pair", ["a x", "x a"])
def test_a_pair_with_both_labels_is_named(pair, caplog):
    Path("trials").write_text(f"{TRIALS}{pair} nontarget\n")
    Path("scores").write_text(f"{SCORES}{pair} -1\n")
    step("compute-metrics", "scores", "trials")
    assert f"'{pair}'" in warnings_in(caplog)[0]
