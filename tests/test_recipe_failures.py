"""The recipe when something is wrong: with its options, its data, its folder or its machine."""

import fcntl
import json
import os
import re
import resource
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

from splda import SpldaError
from splda.formats.kaldi.tables import read_vectors, write_vectors
from tests.harness import (
    ROOT,
    change_vectors,
    commands_of_run_sh,
    config,
    contents,
    environment,
    rows,
    run_sh,
    shell,
    splda_command,
    stages,
    step,
    write_rows,
)

NAN = np.float32("nan").tobytes()


@pytest.mark.parametrize(
    ("path", "maker"),
    [
        ("source/plda", 1),
        ("source/summary.npz", 1),
        ("init/utt2spk", 2),
        ("adapt/state.npz", 3),
        ("scores/adapted", 4),
    ],
)
def test_a_missing_input_names_the_stage_that_makes_it(path, maker, small_task, run_copy):
    (run_copy / path).unlink()
    with pytest.raises(SpldaError, match=f"{path} is missing, and stage {maker} "):
        stages(small_task, run_copy, first=maker + 1, last=5)


def test_a_failed_stage_stops_the_run_and_shows_the_end_of_its_log(task_copy, tmp_path):
    change_vectors(task_copy / "adapt/ivector.ark", lambda x: x[:, :5])
    done = run_sh("--data", task_copy, "--exp", tmp_path / "exp")
    assert (done.returncode, done.stdout) == (1, b"")
    assert f"stage 0 failed; the log {tmp_path}/exp/log/check_data.log" in done.stderr
    assert "key adapt-0000000: the vector has dimension 5" in done.stderr
    assert not (tmp_path / "exp/source").exists()


@pytest.mark.parametrize("part", ["source", "adapt", "enroll", "test"])
@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-3], "truncated"),
        (lambda data: re.sub(rb"(?s)(FV .{5}).{4}", rb"\1" + NAN, data), "NaN"),
        (lambda data: data + data, "duplicate key"),
        (lambda data: data + data.split()[0] + b" [ 1 2 ]\n", "key .* has dimension 2"),
        (lambda data: b"", "empty"),
    ],
)
def test_stage_0_names_any_damaged_table(part, damage, cause, task_copy, tmp_path):
    ark = task_copy / part / "ivector.ark"
    ark.write_bytes(damage(ark.read_bytes()))
    with pytest.raises(SpldaError, match=f"{part}/ivector.ark.*{cause}"):
        stages(task_copy, tmp_path / "exp", last=0)


@pytest.mark.parametrize(
    "settings", [{"rank": 13}, {"transform": "lda", "lda_dim": 13}, {"num_speakers": [5, 161]}]
)
def test_stage_0_refuses_a_setting_too_large_for_the_data(settings, small_task, tmp_path):
    with pytest.raises(SpldaError, match=f"setting '{list(settings)[-1]}': .* is more than"):
        stages(small_task, tmp_path, config(tmp_path, **settings), last=0)


def test_a_source_of_single_utterances_is_refused(task_copy, tmp_path):
    write_rows(task_copy / "source/spk2utt", [r[:2] for r in rows(task_copy / "source/spk2utt")])
    with pytest.raises(SpldaError, match="source/spk2utt: every speaker has one utterance"):
        stages(task_copy, tmp_path / "exp", last=1)


def test_trials_with_no_vector_are_dropped_only_on_request(task_copy, small_run, run_copy):
    write_rows(task_copy / "trials", [("nobody", "none", "target"), *rows(task_copy / "trials")])
    with pytest.raises(SpldaError, match=r"1 of 2001 trials.*nobody"):
        stages(task_copy, run_copy, last=0)
    stages(task_copy, run_copy, config(run_copy, skip_missing_trials=True), first=4)
    assert rows(run_copy / "scores/adapted") == rows(small_run / "scores/adapted")


def test_a_misspelt_setting_is_refused_before_even_the_demo_data_is_made(tmp_path):
    done = run_sh("--exp", tmp_path / "exp", config(tmp_path, itertions=3))
    assert done.returncode == 1
    assert "line 1: unknown setting 'itertions'; the nearest is 'iterations'" in done.stderr
    assert not contents(tmp_path / "exp")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        *((["--stgae", 1], "unknown option"), (["--nj", "x"], "whole number")),
        *((["--stage", 6], "0 to"), (["--no-commands", "yes"], "true or false")),
        (["--source", "s"], "give --adapt"),
        (["--adapt", "a", "--source", "s", "--enroll", "e"], "--test and --trials"),
    ],
)
def test_a_bad_option_is_refused(words, cause, tmp_path):
    done = run_sh(*words, cwd=tmp_path)
    assert done.returncode != 0 and cause in done.stderr


@pytest.mark.parametrize(
    ("settings", "stale"), [({"rank": 5}, 1), ({"seed": 1}, 2), ({"iterations": 2}, 3)]
)
def test_a_changed_setting_names_the_stale_stage(settings, stale, small_task, run_copy):
    with pytest.raises(SpldaError, match=f"stage {stale} .* stale: .*'{next(iter(settings))}'"):
        stages(small_task, run_copy, config(run_copy, **settings), first=4)


@pytest.mark.parametrize(("part", "stale"), [("source", 1), ("adapt", 2), ("test", 4)])
def test_changed_data_names_the_stale_stage(part, stale, task_copy, run_copy):
    change_vectors(task_copy / part / "ivector.ark", lambda x: x + 1)
    with pytest.raises(SpldaError, match=f"stage {stale} .* stale: .*{part}/"):
        stages(task_copy, run_copy, first=max(4, stale + 1), last=5)


def test_a_changed_speaker_list_makes_training_stale(task_copy, run_copy):
    first, second, *rest = rows(path := task_copy / "source/spk2utt")
    write_rows(path, [first + second[1:], *rest])
    with pytest.raises(SpldaError, match=r"stage 1 .* stale: the speaker list"):
        stages(task_copy, run_copy, first=4)


def test_a_changed_count_of_enrolment_utterances_makes_scoring_stale(task_copy, run_copy):
    """The mean of an utterance and its copy is that utterance, but the scores are others."""
    table = read_vectors(ark := task_copy / "enroll/ivector.ark")
    (model, key, *_), *rest = rows(path := task_copy / "enroll/spk2utt")
    vectors = np.vstack([table.vectors, table.vectors[table.keys.index(key)]])
    write_vectors(ark, [*table.keys, "copy"], vectors)
    write_rows(path, [[model, key], *rest])
    stages(task_copy, run_copy, first=4)
    write_rows(path, [[model, key, "copy"], *rest])
    with pytest.raises(SpldaError, match=r"stage 4 .* stale: .*enroll/"):
        stages(task_copy, run_copy, first=5, last=5)


def test_rerunning_an_early_stage_differently_makes_the_next_stale(small_task, run_copy):
    option = config(run_copy, rank=5)
    stages(small_task, run_copy, option, last=1)
    with pytest.raises(SpldaError, match=r"stage 2 .* stale"):
        stages(small_task, run_copy, option, first=4)


@pytest.mark.parametrize(
    "text", [b"", b"[]", b"\xff\0", b'{"format_version": 1, "inputs": 3, "warnings": []}']
)
def test_a_damaged_record_names_the_stage_that_mends_it(text, small_task, small_run, run_copy):
    (run_copy / "init/stage.json").write_bytes(text)
    with pytest.raises(SpldaError, match=r"stage\.json is damaged. Run again with --stage 2"):
        stages(small_task, run_copy, first=3)
    stages(small_task, run_copy, first=2)
    assert contents(run_copy) == contents(small_run)


def test_a_record_of_a_newer_release_is_refused(small_task, run_copy):
    (run_copy / "init/stage.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(SpldaError, match="upgrade splda"):
        stages(small_task, run_copy, first=3)


def test_a_run_holds_its_folder_until_it_is_terminated_with_its_stage(task_copy, tmp_path):
    exp, endless = tmp_path / "exp", task_copy / "source/spk2utt"
    endless.unlink()
    os.mkfifo(endless)
    command = [ROOT / "run.sh", "--data", task_copy, "--exp", exp]
    # Opening the FIFO waits for stage 0, which then waits for us.
    with subprocess.Popen(command, env=environment()) as first, endless.open("w"):
        second = run_sh(*command[1:])
        first.terminate()
        assert first.wait() == 128 + signal.SIGTERM
        with (exp / ".lock").open() as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    assert second.returncode == 1 and "another run is using" in second.stderr
    assert (exp / "log/check_data.log").read_text().endswith("terminated\n")


@pytest.mark.parametrize("failure", ["1 / 0", "numpy.linalg.cholesky([[0]])"])
def test_a_numerical_failure_shows_no_traceback(failure):
    program = f"import numpy, splda.cli.console; splda.cli.console.run(lambda argv: {failure})"
    done = shell(sys.executable, "-c", program)
    assert done.returncode == 1 and "ERROR: the computation failed" in done.stderr


@pytest.mark.parametrize(
    "option",
    ["--start-labels=exp/adapt/utt2spk", "--known-labels=exp/init/x", "--source-model=exp/adapt"],
)
def test_an_input_among_the_outputs_is_refused(option, small_task, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SpldaError, match="would be overwritten"):
        stages(small_task, "exp", option)


def test_no_link_leads_the_recipe_to_write_in_the_data(task_copy, tmp_path):
    with pytest.raises(SpldaError, match=r"would write .* in .*data;"):
        step("check-options", task_copy / "exp", task_copy)
    (task_copy / "adapt").rename(tmp_path / "adapt")
    (task_copy / "adapt").symlink_to(tmp_path / "adapt")
    with pytest.raises(SpldaError, match="use another --exp"):
        step("check-options", tmp_path, task_copy, task_copy / "adapt")


def test_paths_never_reach_a_shell(small_task, small_run, tmp_path):
    data, exp = "-my 'data' $x; touch ran |", '-"é" $(touch ran) * |'
    shutil.copytree(small_task, tmp_path / data)
    (tmp_path / "- c |").write_text("seed: 0\n")
    options = "--config", "- c |", "--stop-stage", 4
    done = run_sh("--data", data, "--exp", exp, *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert contents(tmp_path / exp) == contents(small_run)
    assert {path.name for path in tmp_path.iterdir()} == {data, exp, "- c |"}


def test_commands_in_an_scp_can_be_forbidden(task_copy, tmp_path):
    (task_copy / "adapt/ivector.scp").write_text("key touch ran |\n")
    done = run_sh("--data", "data", "--exp", "exp", "--no-commands", "true", cwd=tmp_path)
    assert done.returncode == 1 and "ivector.scp, line 1" in done.stderr
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(("name", "stage"), [("adapt-model", 3), ("score-trials", 4)])
def test_a_full_disk_harms_nothing_and_a_rerun_mends_it(
    name, stage, small_task, small_run, run_copy
):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    commands = commands_of_run_sh(small_task, run_copy, first=stage, last=stage)
    done = splda_command(*[c for c in commands if c[0] == name][-1], preexec_fn=fill_disk)
    assert done.returncode == 1 and f"cannot write {run_copy}" in done.stderr
    left = contents(run_copy).items()
    outputs = {path: data for path, data in left if not re.search("checkpoint|stage.json", path)}
    assert outputs.items() <= contents(small_run).items()
    stages(small_task, run_copy, first=stage)
    assert contents(run_copy) == contents(small_run)


KILLED_ON_RENAMING = """
import os, pathlib, signal, sys
from steps.adapt_model import main

def replace(source, target):
    if target.parts[-2:] == ("adapt", "history.tsv"):
        os.kill(os.getpid(), signal.SIGKILL)
    os.replace(source, target)
    return target

pathlib.Path.replace = replace
main(sys.argv[1:])
"""


def test_a_stage_killed_while_its_files_move_in_is_finished_by_the_next(
    small_task, small_run, run_copy
):
    (run_copy / "adapt/utt2spk").unlink()
    options = f"--data={small_task}", f"--exp={run_copy}"
    assert shell(sys.executable, "-c", KILLED_ON_RENAMING, *options).returncode == -signal.SIGKILL
    assert not (run_copy / "adapt/utt2spk").exists()
    stages(small_task, run_copy, first=4)
    assert contents(run_copy / "adapt").items() >= contents(small_run / "adapt").items()
