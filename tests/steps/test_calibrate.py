from pathlib import Path

import numpy as np
import pytest

from splda import SpldaError
from tests.harness import rows, scores, step, write_rows


def write_trials(labels):
    """Scores of 5 · llr + 10, in the reverse order of their trials."""
    is_target = np.arange(6000) % 2 == 0
    llrs = np.random.default_rng(0).normal(np.where(is_target, 2, -2), 2)
    keys = [(f"m{row % 50}", f"t{row // 50}") for row in range(6000)]
    write_rows(Path("trials"), [(*key, labels[row % 2]) for row, key in enumerate(keys)])
    lines = [(*key, str(5 * llr + 10)) for key, llr in zip(keys, llrs, strict=True)]
    write_rows(Path("dev"), lines[::-1])


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("eval").write_text("p q 20\nn o 0\n")


def test_a_line_trained_on_one_file_calibrates_another():
    write_trials(["target", "nontarget"])
    step("calibrate", "--p-target=0.2", "dev", "trials", "eval", "out")
    assert [row[:2] for row in rows("out")] == [["p", "q"], ["n", "o"]]
    np.testing.assert_allclose(scores("out"), [2, -2], atol=0.15)


def test_scores_that_carry_their_labels_need_no_trials():
    write_trials(["1", "0"])
    step("calibrate", "dev", "--p-target=0.2", "trials", "eval", "matched")
    pairs = zip(rows("trials"), rows("dev")[::-1], strict=True)
    write_rows(Path("labelled"), [(*trial, scored[2]) for trial, scored in pairs])
    step("calibrate", "--p-target=0.5", "--c-fa=4", "labelled", "eval", "out")
    np.testing.assert_allclose(scores("out"), scores("matched"), rtol=1e-6)

    with pytest.raises(SpldaError, match="is <scores-out> missing"):
        step("calibrate", "labelled", "trials", "eval")
    assert scores("eval").tolist() == [20, 0]


def test_the_output_is_checked_before_the_inputs_are_read():
    with pytest.raises(SpldaError, match="cannot write absent/out"):
        step("calibrate", "dev", "trials", "eval", "absent/out")


def test_swapped_labels_are_refused():
    write_trials(["nontarget", "target"])
    with pytest.raises(SpldaError, match=r"dev: .*swapped"):
        step("calibrate", "dev", "trials", "eval", "out")
    assert not Path("out").exists()
