import subprocess
import sys
from pathlib import Path

import pytest

from splda.base.errors import SpldaError
from splda.jobs.launch import run_jobs
from splda.jobs.request import parse_request
from splda.jobs.slurm import run_on_slurm, sbatch_command


def test_kaldis_options_become_sbatchs():
    words = "--mem 4G --gpu 1 --num-threads 2 --max-jobs-run 3 -p short JOB=1:9 JOB.log true"
    command = sbatch_command(parse_request(words.split()))
    assert {"--array=1-9%3", "--cpus-per-task=2"} <= set(command)
    assert command[-4:] == ["--mem=4G", "--gres=gpu:1", "-p", "short"]


def test_an_array_runs_with_its_arguments_as_they_are(slurm, awkward_words):
    script = 'printf "%s\\0" "$SLURM_ARRAY_TASK_ID" "$OMP_NUM_THREADS" "$@" >out.JOB'
    folder = Path("my 100% JOB; exp")
    argv = ["sh", "-c", script, "sh", *awkward_words]

    run_jobs("run_slurm.py --mem 1G --gpu 0 --num-threads 2", 2, folder / "a.JOB.log", argv)

    assert Path("out.2").read_text().split("\0")[:-1] == ["2", "2", *awkward_words]
    assert sorted(log.name for log in folder.iterdir()) == ["a.1.log", "a.2.log"]
    assert (folder / "a.1.log").read_text().startswith("# sh -c")
    assert not Path("ran").exists()


def test_the_runner_obeys_quoted_pipes(slurm):
    run_on_slurm(
        parse_request(["JOB=3:3", "JOB.log", "echo", "a", "|", "tr", "a", "JOB", ">out.JOB"])
    )
    assert Path("out.3").read_text() == "3\n"


def test_a_failed_job_names_its_log(slurm):
    with pytest.raises(SpldaError, match=r"1 of 3 jobs failed; the log log/2\.log"):
        run_jobs("run_slurm.py", 3, Path("log/JOB.log"), ["test", "JOB", "!=", "2"])


def test_a_refused_submission_fails(slurm):
    with pytest.raises(SpldaError, match="sbatch exited with status"):
        run_jobs("run_slurm.py -p nowhere", 1, Path("JOB.log"), ["true"])


def test_terminating_the_runner_cancels_its_job(slurm, utils, wait_for):
    job = ["sh", "-c", "touch started; exec sleep 600"]
    with subprocess.Popen([sys.executable, utils / "run_slurm.py", "a.log", *job]) as runner:
        wait_for(Path("started").exists)
        runner.terminate()
    wait_for(lambda: not subprocess.check_output(["squeue", "--noheader"]))
    assert "CANCELLED" in Path("a.log").read_text()
