from pathlib import Path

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
    done = splda_command("compute-metrics", "--p-target=0.5", "-", "trials", input=SCORES.encode())
    assert done.stdout.decode() == METRICS


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("trials", TRIALS + "c y target\nb z target\n", "scores: no score for 2 of the 6.*'c y'"),
        ("trials", "a x\nb y\n", "trials: the trials have no labels"),
        ("trials", "a x target\nb y target\n", "trials: both target and non-target"),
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
