import os
import subprocess
import sys
from pathlib import Path

import pytest

from splda.base.errors import SpldaError
from splda.jobs.local import run_locally
from splda.jobs.request import parse_request


def run(*words):
    run_locally(parse_request(list(words)))


def test_a_log_has_the_command_then_both_outputs_then_the_status():
    run("--mem", "4G", "JOB=1:2", "log/JOB.log", "sh", "-c", "echo out JOB; printf err >&2")
    lines = Path("log/2.log").read_text().splitlines()
    assert lines[0] == "# sh -c 'echo out 2; printf err >&2'"
    assert lines[-3:-1] == ["out 2", "err"]
    assert lines[-1].startswith("# Ended (code 0)")


def test_jobs_run_together():
    os.mkfifo("pipe")  # Neither end opens without the other.
    script = "if [ JOB = 1 ]; then echo hello >pipe; else cat pipe; fi"
    run("--max-jobs-run", "2", "JOB=1:2", "JOB.log", "timeout", "60", "sh", "-c", script)
    assert "\nhello\n" in Path("2.log").read_text()


def test_max_jobs_run_keeps_jobs_apart():
    script = "echo start >>order; sleep 0.1; echo end >>order"
    run("--max-jobs-run", "1", "JOB=1:3", "JOB.log", "sh", "-c", script)
    assert Path("order").read_text().split() == ["start", "end"] * 3


@pytest.mark.parametrize(
    ("argv", "message"),
    [(["no-such-program"], "cannot run no-such-program"), (["sh", "-c", "kill -9 $$"], "signal 9")],
)
def test_a_job_that_cannot_speak_for_itself_is_explained(argv, message):
    with pytest.raises(SpldaError, match=message):
        run("a.log", *argv)


def test_the_script_names_the_failed_log_and_loads_no_numpy(utils):
    command = [sys.executable, "-X", "importtime", utils / "run_local.py", "JOB=1:3", "JOB.log"]
    result = subprocess.run([*command, "test", "JOB", "!=", "2"], capture_output=True, text=True)
    assert result.returncode == 1
    assert "1 of 3 jobs failed; the log 2.log ends" in result.stderr
    assert "numpy" not in result.stderr


def test_no_job_outlives_a_terminated_runner(utils, wait_for):
    job = ["sh", "-c", "echo $$ >new; mv new pid; exec sleep 60"]
    with subprocess.Popen([sys.executable, utils / "run_local.py", "a.log", *job]) as runner:
        wait_for(Path("pid").exists)
        runner.terminate()
    with pytest.raises(ProcessLookupError):
        os.kill(int(Path("pid").read_text()), 0)


@pytest.mark.parametrize(
    "words",
    [
        ["echo", "a  b", "|", "tr", "b", "JOB", ">", "out.JOB"],
        ["echo", "a  JOB", ">out.JOB", "2>/dev/null"],
        ["false", "||", "(", "echo", "a  JOB", ")", ">>", "out.JOB"],
        ["X=JOB", "sh", "-c", 'echo "a  $X" >out.JOB'],
    ],
)
def test_quoted_pipes_and_redirections_are_obeyed(words):
    run("JOB=2:2", "JOB.log", *words)
    assert Path("out.2").read_text() == "a  2\n"


def test_other_words_reach_the_program_as_they_are():
    run("a.log", "echo", "<unk>", "a|b", "ark:cat x |", "$HOME", "*")
    assert "\n<unk> a|b ark:cat x | $HOME *\n" in Path("a.log").read_text()
