import json
import os
import select
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from splda.base.errors import SpldaError
from splda.jobs.cores import available_cores
from splda.jobs.launch import DEFAULT_CMD, run_jobs

RECORD = "import json, sys; json.dump(sys.argv[2:], open(sys.argv[1], 'w'))"

# Treats its arguments as Kaldi's queue.pl does: as shell text, run with only PATH exported.
PASTING_RUNNER = """#!/usr/bin/env bash
while [[ $1 == -* ]]; do shift 2; done
name=${1%=*} last=${1#*:} log=$2 result=0
shift 2
for n in $(seq "$last"); do
  text="($*) >$log 2>&1; s=\\$?; echo \\# Finished at noon with status \\$s >>$log; exit \\$s"
  env -i PATH="$PATH" bash -c "${text//$name/$n}" || result=1
done
exit $result
"""


@pytest.fixture
def site_runner(tmp_path):
    path = tmp_path / "queue.pl"
    path.write_text(PASTING_RUNNER)
    path.chmod(0o755)
    return f"{path} --mem 4G"


@pytest.fixture(params=["ours", "site", "kaldi"])
def cmd(request, site_runner):
    if request.param == "kaldi" and not shutil.which("run.pl"):
        pytest.skip("Kaldi's run.pl is not on PATH")
    return {"ours": DEFAULT_CMD, "site": site_runner, "kaldi": "run.pl"}[request.param]


def test_arguments_arrive_as_they_are(cmd, awkward_words):
    argv = [sys.executable, "-c", RECORD, "out.JOB", "--job=JOB", *awkward_words]
    run_jobs(cmd, 2, Path("log/a.JOB.log"), argv)
    assert json.loads(Path("out.2").read_text()) == ["--job=2", *awkward_words]
    assert not Path("ran").exists()


def test_job_in_a_folders_name_is_left_alone(cmd):
    run_jobs(cmd, 2, Path("JOB/log/a.JOB.log"), ["touch", "JOB/out.JOB", "JOBS"])
    names = {path.name for path in Path("JOB").rglob("*.*")}
    assert names == {"out.1", "out.2", "a.1.log", "a.2.log"}
    assert Path("JOBS").exists()


def test_a_folder_that_cannot_be_told_from_the_placeholder_is_refused():
    with pytest.raises(SpldaError, match="rename the folder"):
        run_jobs(DEFAULT_CMD, 2, Path("exp/JOB/log/JOB.log"), ["echo", "--exp=exp/JOB"])


def test_jobs_get_our_settings_and_a_thread_limit(cmd, monkeypatch):
    monkeypatch.setenv("SPLDA_NO_COMMANDS", "1")
    argv = ["printenv", "SPLDA_NO_COMMANDS", "OPENBLAS_NUM_THREADS"]
    run_jobs(cmd, available_cores(), Path("JOB.log"), argv)
    assert [line for line in Path("1.log").read_text().splitlines() if line[0] != "#"] == ["1", "1"]


def test_a_failure_names_the_log_and_shows_its_end(cmd):
    argv = ["sh", "-c", "seq 100; echo said $((JOB * 7)); test JOB != 2"]
    with pytest.raises(SpldaError, match=r"(?s)1 of 3 jobs failed.*log/a\.2\.log.*said 14"):
        run_jobs(cmd, 3, Path("log/a.JOB.log"), argv)


def test_an_old_log_is_not_blamed_for_a_runner_that_fails():
    Path("1.log").write_text("an old failure")
    with pytest.raises(SpldaError, match="false exited with status 1"):
        run_jobs("false", 1, Path("JOB.log"), ["true"])


@pytest.mark.parametrize("folder", ["my exp", "a;touch${IFS}ran;"])
def test_a_log_path_with_shell_syntax_works_or_is_refused(site_runner, folder):
    log = Path(folder, "JOB.log")
    with pytest.raises(SpldaError, match="for shell syntax"):
        run_jobs(site_runner, 1, log, ["true"])
    run_jobs(DEFAULT_CMD, 1, log, ["true"])
    assert Path(folder, "1.log").exists()
    assert not Path("ran").exists()


def test_a_queue_is_refused_a_working_directory_that_it_would_not_quote(site_runner, monkeypatch):
    Path("my work").mkdir()
    monkeypatch.chdir("my work")
    with pytest.raises(SpldaError, match="working directory"):
        run_jobs(site_runner, 1, Path("JOB.log"), ["true"])


@pytest.mark.parametrize(
    ("bad", "message"), [("no-such.pl", "is it on PATH"), ("run.pl '", "cannot split")]
)
def test_a_bad_cmd_is_explained(bad, message):
    with pytest.raises(SpldaError, match=message):
        run_jobs(bad, 1, Path("JOB.log"), ["true"])


LAUNCH = """
import sys
from pathlib import Path
from splda.cli import run
from splda.jobs.launch import run_jobs
run(lambda argv: run_jobs(argv[0], 3, Path("JOB.log"), argv[1:]))
"""


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_nothing_that_a_job_started_outlives_the_run(cmd, stop):
    os.mkfifo("alive")
    job = ["sh", "-c", "(echo; exec sleep 60) >alive & wait"]
    launch = [sys.executable, "-c", LAUNCH, f"{cmd} --max-jobs-run 1", *job]
    with subprocess.Popen(launch) as run, Path("alive").open("rb", buffering=0) as alive:
        assert alive.read(1) == b"\n"
        run.send_signal(stop)
        # The pipe ends with its last writer. A second job would write to it instead.
        assert select.select([alive], [], [], 30)[0]
        assert alive.read(1) == b""
    assert not Path("2.log").exists()


DIE_ON_STARTING_A_JOB = """
import os, subprocess
from splda.jobs.group import ProcessGroup
start = subprocess.Popen
def start_and_die(argv, **options):
    process = start(argv, **options)
    return os._exit(7) if argv[0] == "sleep" else process
subprocess.Popen = start_and_die
ProcessGroup(["sleep", "20"])
"""


def test_a_job_does_not_outlive_a_run_that_dies_just_as_it_starts():
    with subprocess.Popen(
        [sys.executable, "-c", DIE_ON_STARTING_A_JOB], stdout=subprocess.PIPE
    ) as run:
        assert select.select([run.stdout], [], [], 10)[0]  # The pipe ends with its last writer.
    assert run.returncode == 7


def test_a_runner_is_given_time_to_cancel_its_jobs_even_behind_a_wrapper(wait_for):
    Path("queue.pl").write_text("trap 'sleep 0.2; touch cancelled' TERM; >queued; sleep 60 & wait")
    wrapped = "sh -c 'sh queue.pl; exit'"
    with subprocess.Popen([sys.executable, "-c", LAUNCH, wrapped, "true"]) as run:
        wait_for(Path("queued").exists)
        run.terminate()
    assert Path("cancelled").exists()
