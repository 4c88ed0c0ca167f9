"""The recipe split into jobs."""

import json
import logging
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import splda
from splda import SpldaError
from splda.adaptation import rounds
from splda.formats.kaldi.tables import read_vectors, write_vectors
from splda.parallel import shares
from tests.harness import ROOT, config, contents, rows, scores, shell, stages, step, write_rows

SHORT = {"rounds": 1, "iterations": 1}

# Like Kaldi's runners, it pastes its arguments into a script for bash.
SITE_RUNNER = """#!/usr/bin/env bash
[[ $1 == --mem ]] && shift 2
name=${1%=*} last=${1#*:} log=$2 status=0
shift 2
for job in $(seq "$last"); do
  line="$*"
  bash -c "${line//$name/$job}" >"${log//$name/$job}" 2>&1 || status=1
  echo "# Ended (code $status)" >>"${log//$name/$job}"
done
exit $status
"""


@pytest.fixture(autouse=True)
def jobs_import_this_checkout(monkeypatch, tmp_path):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def passes(monkeypatch):
    """Run jobs in this process, through the same files. Add a log's name to make its jobs fail."""
    failing = set()

    def run_jobs(_cmd, count, log, argv):
        if log.name in failing:
            raise SpldaError("a job failed")
        for job in range(1, count + 1):
            shares.run_job(Path(argv[-2]), job)

    monkeypatch.setattr(shares, "run_jobs", run_jobs)
    return failing


def assert_same_result(first, second):
    assert rows(f"{first}/adapt/utt2spk") == rows(f"{second}/adapt/utt2spk")
    np.testing.assert_allclose(
        *(np.loadtxt(f"{exp}/adapt/history.tsv", skiprows=1) for exp in (first, second)), rtol=1e-6
    )
    np.testing.assert_allclose(
        *(scores(f"{exp}/scores/adapted") for exp in (first, second)), rtol=1e-5, atol=1e-4
    )


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"exact_limit": 0, "shortlist": 4},
        {"model": "bayes", "leave_one_out": False, "samples": 2, "kappa": 0.5, "rounds": 1},
    ],
)
def test_three_jobs_equal_one(settings, passes, small_task, tmp_path):
    known = tmp_path / "known"
    known.write_text("adapt-0000001 a\nadapt-0000150 b\n")
    options = config(tmp_path, **settings), f"--known-labels={known}"
    stages(small_task, "one", *options)
    stages(small_task, "three", *options, "--nj=3")
    assert_same_result("one", "three")
    assert set(contents(Path("one"))) == set(contents(Path("three")))


def assert_runner_agrees(cmd, small_task):
    option = config(Path(), rounds=2, iterations=2)
    stages(small_task, "one", option)
    shutil.copytree("one", "many")
    shutil.rmtree("many/adapt")
    stages(small_task, "many", option, "--nj=2", f"--cmd={cmd}", first=3, last=3)
    stages(small_task, "many", option, first=4)
    assert_same_result("one", "many")
    assert Path("many/adapt/log/pass.3.2.log").exists()


def test_local_jobs_equal_one(small_task):
    assert_runner_agrees("", small_task)


def test_jobs_through_a_sites_runner_equal_one(small_task, tmp_path):
    runner = tmp_path / "site.sh"
    runner.write_text(SITE_RUNNER)
    runner.chmod(0o755)
    assert_runner_agrees(f"{runner} --mem 1G", small_task)


def test_jobs_on_slurm_equal_one(slurm, small_task):
    assert_runner_agrees("run_slurm.py", small_task)


def test_a_failed_job_fails_the_stage_and_names_its_log(small_task, run_copy, monkeypatch):
    monkeypatch.setenv("SPLDA_STEPS", "nowhere")
    with pytest.raises(SpldaError, match=r"(?s)adapt/log/pass\.1\.1\.log ends:.*nowhere"):
        stages(small_task, run_copy, "--nj=2", first=3)
    assert [path.name for path in (run_copy / "adapt").iterdir() if path.is_dir()] == ["log"]


@pytest.fixture
def interrupted(passes, small_task, run_copy, monkeypatch):
    """A stage 3 that warned as it began, and whose third pass failed."""
    tune = rounds.tune

    def warn_and_tuning(*arguments):
        logging.getLogger("splda.test").warning("an early warning")
        return tune(*arguments)

    monkeypatch.setattr(rounds, "tune", warn_and_tuning)
    shutil.copytree(run_copy, "clean")
    stages(small_task, "clean", "--nj=3", first=3)
    passes.add("pass.3.JOB.log")
    with pytest.raises(SpldaError, match="a job failed"):
        stages(small_task, run_copy, "--nj=3", first=3)
    passes.clear()
    return run_copy


def test_a_rerun_goes_on_from_the_last_iteration_with_its_warnings(interrupted, small_task, caplog):
    caplog.clear()
    stages(small_task, interrupted, "--nj=3", first=3)
    assert "going on from iteration 4" in caplog.text and "iteration 0," not in caplog.text
    assert_same_result(interrupted, "clean")
    record = json.loads((interrupted / "adapt/stage.json").read_text())
    assert record["warnings"] == ["an early warning"]
    assert not list(interrupted.glob("adapt/checkpoint*"))


@pytest.mark.parametrize("suffix", ["npz", "json"])
def test_a_damaged_checkpoint_only_costs_time(suffix, interrupted, small_task):
    next(interrupted.glob(f"adapt/checkpoint.*.{suffix}")).write_bytes(b"")
    stages(small_task, interrupted, "--nj=3", first=3)
    assert contents(interrupted) == contents(Path("clean"))


def test_a_checkpoint_of_other_settings_is_not_used(interrupted, small_task, caplog):
    stages(small_task, interrupted, config(Path(), eta=0.5), first=3)
    assert "going on" not in caplog.text


def test_the_stand_ins_and_python_take_jobs_too(passes, small_task):
    table = read_vectors(small_task / "source/ivector.ark")
    vectors = splda.preprocess(table.vectors)
    write_vectors("ark:x.ark", table.keys, vectors)
    write_rows(Path("trials"), [(table.keys[0], key) for key in table.keys])
    for nj in (1, 3):
        step("train-plda", f"--nj={nj}", small_task / "source/spk2utt", "ark:x.ark", f"plda{nj}")
        step("adapt-plda", f"--nj={nj}", f"plda{nj}", "ark:x.ark", f"new{nj}")
        step("score-plda", f"--nj={nj}", f"new{nj}", "ark:x.ark", "ark:x.ark", "trials", f"s{nj}")
    np.testing.assert_allclose(scores("s3"), scores("s1"), rtol=1e-4, atol=1e-3)
    model = splda.adapt(splda.read_plda("plda1"), vectors, nj=3, jobs_dir="python.jobs").model
    np.testing.assert_allclose(model.within, splda.read_plda("new1").within, atol=1e-5)
    assert {path.stem for path in Path().glob("*.jobs")} == {"plda3", "new3", "s3", "python"}


def test_jobs_share_the_moves(passes, small_task, monkeypatch):
    kinds, unpack = set(), shares.unpack
    monkeypatch.setattr(
        shares, "unpack", lambda x: kinds.add(str(x.get("value.class"))) or unpack(x)
    )
    option = config(Path(), exact_limit=0)
    stages(small_task, "one", option)
    stages(small_task, "three", option, "--nj=3")
    assert "Reassignment" in kinds
    assert_same_result("one", "three")


def test_a_killed_job_loses_no_other_jobs_work(small_task, run_copy, monkeypatch):
    done, doomed, write = [], {3}, shares._write

    def run_jobs(_cmd, count, log, argv):
        for job in range(1, count + 1):
            if job in doomed:
                raise SpldaError("a job was killed")
            shares.run_job(Path(argv[-2]), job)

    monkeypatch.setattr(shares, "run_jobs", run_jobs)
    monkeypatch.setattr(shares, "_write", lambda path, x: done.append(path) or write(path, x))
    with pytest.raises(SpldaError, match="killed"):
        stages(small_task, run_copy, "--nj=3", first=3, last=3)
    finished = [path for path in done if path.name.startswith("result")]
    doomed.clear()
    stages(small_task, run_copy, "--nj=3", first=3, last=3)
    assert [done.count(path) for path in finished] == [1, 1]


@pytest.mark.parametrize("name", ["train_plda", "score_plda", "compute_metrics"])
def test_a_step_that_does_not_search_does_not_import_the_search(name):
    done = shell(sys.executable, "-c", f"import sys, steps.{name}; print(*sys.modules)")
    assert f"steps.{name}".encode() in done.stdout and b"clustering.neighbours" not in done.stdout


def test_the_first_clusters_do_not_wait_for_scipy(small_task, tmp_path):
    stages(small_task, tmp_path, first=1, last=1)
    step = "start-clusters", tmp_path / "source", small_task / "adapt", tmp_path / "init"
    imports = shell(sys.executable, "-X", "importtime", "-m", "splda", *step).stderr
    assert (tmp_path / "init/utt2spk").exists() and "clustering.neighbours" in imports
    assert "scipy.special" not in imports and "scipy.sparse" not in imports
