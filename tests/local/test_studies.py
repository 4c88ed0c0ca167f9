"""The scripts behind the docs, run as a user would on a small task."""

import re
import sys

import ablation
import benchmark_tasks
import diarization
import numpy as np
import pytest
from processes import Killed, measure

from splda.formats.rttm import Turn
from tests.harness import ROOT, call_main, error_rates, rand_index, rows, scores, shell


def tables(script, *args):
    """The text that a script prints, and its rows by their first cell."""
    done = shell(sys.executable, ROOT / "local/studies" / script, *args)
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
    assert {"cosine", "shrinkage alone", "CORAL", "CORAL+", "true labels: trained on both"} <= set(
        table
    )


def test_the_comparison_needs_no_reference(task_copy):
    (task_copy / "reference" / "utt2spk").unlink()
    _, table = tables("compare_methods.py", "--bootstrap=2", task_copy)
    assert "**default**" in table
    assert not any(row.startswith("true labels") for row in table)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies") / "demo"
    call_main("local.make_demo_data", "--dim=20", "--speakers=40", "--strength=5", folder)
    return folder


def test_the_ablation_measures_from_the_default(demo):
    options = "--shapes=given,pairs", "--only=shrinkage", "--set", "shrinkage=0.15"
    _, table = tables("ablation.py", *options, demo)
    assert numbers(" ".join(table["choosing the shrinkage"][1:3])) == [0, 0, 0, 0]
    assert numbers(table["shrinkage"][2])[0] != 0
    assert "rounds" not in table


def test_every_part_of_the_ablation_can_be_taken_out(small_task):
    _, table = tables("ablation.py", "--shapes=given", small_task)
    assert set(ablation.PARTS) <= set(table)


def test_the_table_of_shapes_agrees_with_the_recipe(small_task, small_run):
    _, table = tables("shapes.py", "--shapes=given,singles", "--per-task", small_task)
    given = dict(zip(table["shape"], map(float, table["given, data"]), strict=True))
    truth, found = dict(rows(small_task / "reference/utt2spk")), rows(small_run / "adapt/utt2spk")
    labels = [truth[key] for key, _ in found], [speaker for _, speaker in found]
    before, after = (recipe_eer(small_task, small_run, name) for name in ("unadapted", "adapted"))
    assert given["speakers found / true"] == pytest.approx(len(set(labels[1])) / 20)
    assert given["Rand index"] == pytest.approx(rand_index(*labels), abs=0.001)
    assert given["EER / unadapted"] == pytest.approx(after / before, abs=0.001)
    assert table["singles"][3] == "1.000"


def test_the_safety_study_agrees_with_the_recipe(small_task, small_run):
    text, _ = tables("safety.py", small_task)
    eers = [recipe_eer(small_task, small_run, name) for name in ("cosine", "unadapted", "adapted")]
    row = numbers(next(line for line in text.splitlines() if line.startswith("| data")))
    assert row[:3] == pytest.approx(eers, abs=0.006)
    assert row[4] == pytest.approx(eers[2] / min(eers[:2]), abs=0.01)


def test_the_study_of_knowledge_finds_that_groups_help(demo):
    _, table = tables("knowledge.py", demo)
    figures = dict(zip(table["task"], map(float, table["demo"]), strict=True))
    assert figures["groups"] > max(figures["unaided"], figures["random groups"])


def test_a_study_runs_on_the_example_and_takes_settings():
    _, table = tables("shapes.py", "--shapes=duo", "--set", "num_speakers=1")
    assert (table["duo"][0], table["duo"][2]) == ("0.50", "0.000")


@pytest.mark.parametrize(
    ("option", "cause"),
    [("--shapes=crow", "no shape 'crow'"), ("--set=eta", "NAME=VALUE"), ("--set=ata=1", "'eta'")],
)
def test_a_bad_option_is_named(option, cause):
    done = shell(sys.executable, ROOT / "local/studies/shapes.py", option)
    assert done.returncode != 0 and cause in done.stderr


def test_the_open_questions_find_the_planted_truth_and_are_drawn(small_task, tmp_path):
    _, table = tables(
        "open_questions.py", "--seeds=1", f"--plot={tmp_path / 'plot.png'}", small_task
    )
    assert numbers(table["point, as printed"][0])[0] > 0.95
    assert numbers(table["true labels"][0])[0] == pytest.approx(20, abs=1)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_the_benchmark_times_each_step_beside_a_peer(tmp_path):
    _, table = tables("benchmark.py", tmp_path, "--parts=steps", "--scale=0.005", "--repeats=1")
    timed = [row for name, row in table.items() if re.match("train|score|cluster", name)]
    assert len(timed) == 3 and sum(name.startswith("reading") for name in table) == 2
    for ours, peer, theirs, ratio in timed:
        assert re.search("Kaldi|kaldi-io", peer)
        quotient = numbers(theirs)[0] / numbers(ours)[0]
        assert float(ratio) == pytest.approx(quotient, rel=0.15, abs=0.1)


def test_the_benchmark_judges_a_task_as_the_recipe_does(small_task, small_run, tmp_path):
    options = "--parts=tasks", f"--tasks={small_task}", f"--peer={ROOT}", "--repeats=1"
    text, table = tables("benchmark.py", tmp_path, *options)
    system, *_, count, _, rates = table["data"]
    assert system == "splda" and "| data | peer |" in text
    assert numbers(count) == [len(rows(small_run / "adapt/spk2utt")), 20]
    eers = [recipe_eer(small_task, small_run, name) for name in ("unadapted", "adapted")]
    assert numbers(rates) == pytest.approx(eers, abs=0.006)


def test_hard_speakers_are_a_task_whose_truth_scores_1(tmp_path):
    benchmark_tasks.make(tmp_path / "hard", 500)
    truth = [speaker for _, speaker in rows(tmp_path / "hard/reference/utt2spk")]
    np.save(tmp_path / "labels.npy", truth)
    count, score, _ = benchmark_tasks.judge(tmp_path / "hard", tmp_path / "labels.npy")
    assert (len(truth), numbers(count), score) == (500, [len(set(truth))] * 2, "1.000")


def test_the_benchmark_runs_the_recipe_in_jobs_on_invented_voices(small_task, tmp_path):
    _, table = tables(
        "benchmark.py", tmp_path, "--parts=jobs", f"--voices={small_task}", "--many=300"
    )
    truth = {speaker for _, speaker in rows(tmp_path / "many300/reference/utt2spk")}
    assert numbers(table["many300"][2])[1] == len(truth) and float(table["many300"][3]) > 0.5


def test_a_whole_pool_is_a_task(tmp_path):
    np.savez(tmp_path / "pool.npz", vectors=np.eye(40)[:, :6] + 1, speakers=np.arange(40) // 5)
    benchmark_tasks.make_of_pool(tmp_path / "task", tmp_path / "pool.npz")
    np.save(tmp_path / "labels.npy", np.arange(40) // 5)
    assert benchmark_tasks.judge(tmp_path / "task", tmp_path / "labels.npy")[:2] == [
        "8 / 8",
        "1.000",
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells the children's time apart")
def test_the_time_of_jobs_is_told_from_that_of_their_parent(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    work = [sys.executable, "-c", "import time\nwhile time.process_time() < 0.2: pass"]
    parent = ["sh", "-c", '"$@"; true', "sh"]
    assert measure([work]).job_cpu == 0
    cost = measure([[*parent, *work]])
    assert 0.8 * cost.cpu < cost.job_cpu <= cost.cpu


def test_a_process_is_stopped_at_its_time_limit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(Killed):
        measure([["sleep", "30"]], limit=0.05)


def test_the_der_counts_missed_overlap_false_alarms_and_confusion():
    def turns(*rows):
        return [Turn(row[0], "1", row[2], row[3], speaker=row[1]) for row in rows]

    # Each has the recording, the speaker, the start and the duration.
    reference, found = turns("aX06", "aY46", "bX08"), turns("aQ05", "aP57", "bP06", "bQ62")
    assert diarization.diarization_errors(reference, found) == pytest.approx((30, 10, 0.5))
