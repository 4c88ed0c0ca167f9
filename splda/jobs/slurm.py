"""Run jobs as one Slurm array, with `sbatch --wait`. Slurm does all the scheduling."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from splda.base.errors import SpldaError
from splda.jobs.logs import clear_logs, failure, succeeded
from splda.jobs.request import JobRequest, RunnerOptions

# How long a network file system may take to show what a node has written.
_LOG_DELAY_SECONDS = 60
_POLL_SECONDS = 0.2


def run_on_slurm(request: JobRequest) -> None:
    command = sbatch_command(request)
    if not shutil.which("sbatch"):
        raise SpldaError("sbatch is not on PATH; on a machine without Slurm, use run_local.py")
    clear_logs(request)
    if status := _submit_and_wait(command, request):
        raise failure(request, f"sbatch exited with status {status}")
    # sbatch may report success for a job that was cancelled while it was still in the queue.
    if not _logs_confirm_success(request):
        raise failure(request, "Slurm did not run every job")


def sbatch_command(request: JobRequest) -> list[str]:
    options, numbers = request.options, request.numbers
    limit = f"%{options.max_jobs_run}" if options.max_jobs_run else ""
    return [
        "sbatch",
        "--wait",
        "--parsable",
        f"--array={numbers[0]}-{numbers[-1]}{limit}",
        f"--job-name={Path(request.log).name}",
        f"--cpus-per-task={options.num_threads or 1}",
        "--export=ALL",
        f"--output={_output_pattern(request)}",
        "--open-mode=append",
        *_scheduler_options(options),
    ]


def _scheduler_options(options: RunnerOptions) -> list[str]:
    words = []
    for name, value in options.others:
        if name == "--config":
            raise SpldaError("run_slurm.py reads no --config: give it sbatch's own options")
        if name == "--gpu":
            words += [] if value == "0" else [f"--gres=gpu:{value or 1}"]
        elif value is None:
            words.append(name)
        else:
            words += [f"{name}={value}"] if name.startswith("--") else [name, value]
    return words


def _output_pattern(request: JobRequest) -> str:
    """The job's own log, so that Slurm's reason for killing a job is found there."""
    log = request.log.replace("%", "%%")
    if request.variable:
        log = log.replace(request.variable, "%a")
    pattern = str(Path(str(Path.cwd()).replace("%", "%%"), log))
    # Slurm has no way to spell a backslash in a pattern.
    return os.devnull if "\\" in pattern else pattern


def _batch_script(request: JobRequest) -> bytes:
    threads = request.options.num_threads or 1
    node = shlex.join([sys.executable, "-m", "splda.cli.node", f"--num-threads={threads}"])
    number = f'{request.variable}="$SLURM_ARRAY_TASK_ID"' if request.variable else ""
    job = shlex.join([request.log, *request.argv])
    return os.fsencode(f"#!/bin/sh\nexec {node} {number} {job}\n")


def _submit_and_wait(command: list[str], request: JobRequest) -> int:
    """sbatch's exit status. If we are interrupted, the array is cancelled."""
    with tempfile.TemporaryFile() as source:
        source.write(_batch_script(request))
        source.seek(0)
        with subprocess.Popen(command, stdin=source, stdout=subprocess.PIPE) as sbatch:
            try:
                return _wait(sbatch, request)
            except BaseException:
                sbatch.kill()
                _cancel(sbatch.communicate()[0].decode())
                raise


def _wait(sbatch: subprocess.Popen[bytes], request: JobRequest) -> int:
    """sbatch looks at its job ever more rarely, which would slow an iterative stage: watch logs."""
    for log in map(request.log_of, request.numbers):
        while not succeeded(log):
            if sbatch.poll() is not None:
                return sbatch.returncode
            time.sleep(_POLL_SECONDS)
    sbatch.kill()
    return 0


def _cancel(receipt: str) -> None:
    """`receipt` is what sbatch printed: `id`, `id;cluster`, or nothing if it got no further."""
    job, _, cluster = receipt.strip().partition(";")
    if job:
        subprocess.run(["scancel", *([f"--clusters={cluster}"] if cluster else []), job])


def _logs_confirm_success(request: JobRequest) -> bool:
    deadline = time.monotonic() + _LOG_DELAY_SECONDS
    for log in map(request.log_of, request.numbers):
        while (verdict := succeeded(log)) is None and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
        if not verdict:
            return False
    return True
