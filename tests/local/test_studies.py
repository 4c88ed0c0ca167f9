"""The scripts behind the docs, run as a user would on a small task."""

import re
import sys

import numpy as np
import pytest

from tests.harness import ROOT, error_rates, rows, scores, shell


def tables(script, *args):
    """The text that a script prints, and its rows by their first cell."""
    done = shell(sys.executable, ROOT / "local" / script, *args)
    assert done.returncode == 0, done.stderr
    text = done.stdout.decode()
    cells = [line.strip("| ").split(" | ") for line in text.splitlines() if line.startswith("|")]
    return text, {row[0]: row[1:] for row in cells}


def numbers(cell):
    return [float(number) for number in re.findall(r"[-+]?\d+\.?\d*", cell)]


def recipe_eer(task, run, system):
    is_target = [row[2] == "target" for row in rows(task / "trials")]
    return error_rates(scores(run / "scores" / system), np.array(is_target))[0]


def test_the_comparison_agrees_with_the_recipe_and_brackets_each_eer(small_task, small_run):
    _, table = tables("compare_methods.py", "--bootstrap=50", small_task)
    for row, system in (("**default**", "adapted"), ("unadapted, re-centred", "unadapted")):
        eer, low, high, _ = numbers(table[row][0])
        assert eer == pytest.approx(recipe_eer(small_task, small_run, system), abs=0.006)
        assert low - 0.05 <= eer <= high + 0.05
    assert {"cosine", "CORAL", "CORAL+", "true labels: trained on both"} <= set(table)


def test_the_comparison_needs_no_reference(task_copy):
    (task_copy / "reference" / "utt2spk").unlink()
    _, table = tables("compare_methods.py", "--bootstrap=2", task_copy)
    assert "**default**" in table
    assert not any(row.startswith("true labels") for row in table)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies") / "demo"
    tables("make_demo_data.py", "--dim=20", "--speakers=40", "--strength=5", folder)
    return folder


def test_the_ablation_measures_from_the_default(demo):
    _, table = tables("ablation.py", "--splits=1", demo)
    assert numbers(table["nothing"][-3]) == [0, 0]
    assert numbers(table["choosing η"][-3])[0] != 0


def test_single_vectors_fall_back_and_new_splits_gain(demo):
    _, table = tables("hard_cases.py", "--seeds=2", demo)
    assert table["one vector each"][0].endswith("2 F")
    assert numbers(table["new splits"][0])[0] < 0


def test_the_open_questions_find_the_planted_truth_and_are_drawn(tmp_path):
    _, table = tables("open_questions.py", "--seeds=1", f"--plot={tmp_path / 'plot.png'}")
    assert numbers(table["point, as printed"][0])[0] > 0.95
    assert numbers(table["true labels"][0])[0] == pytest.approx(20, abs=1)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_the_benchmark_times_each_step_beside_a_peer(tmp_path):
    options = "--scale=0.005", "--repeats=1", "--sizes", "2000"
    text, table = tables("benchmark.py", tmp_path, *options)
    timed = [row for name, row in table.items() if re.match("train|score|cluster|reading", name)]
    assert len(timed) == 5
    assert all(
        re.search("Kaldi|kaldi-io", peer) and float(ratio) >= 0 for _, peer, _, ratio in timed
    )
    assert "share of that rate" in text
    assert float(table["2,000"][-2]) > 0.9
