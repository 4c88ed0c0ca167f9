"""Run a command as numbered jobs, through whichever runner the user has chosen."""

import re
import shlex
from pathlib import Path

from splda.base.errors import SpldaError
from splda.jobs.external import job_settings, run_externally
from splda.jobs.local import run_locally
from splda.jobs.request import JobRequest, options_in
from splda.jobs.slurm import run_on_slurm

DEFAULT_CMD = "run_local.py"

# Called as functions, so that they need not be on PATH.
_OUR_RUNNERS = {"run_local.py": run_locally, "run_slurm.py": run_on_slurm}
# The word JOB, where no slash follows it.
_PLACEHOLDER = re.compile(r"(?<![A-Za-z0-9])JOB(?![A-Za-z0-9])(?=[^/]*\Z)")


def run_jobs(cmd: str, count: int, log: Path, argv: list[str]) -> None:
    """Do `$cmd JOB=1:count log argv...`; if a job fails, raise an error with the end of its log.

    The word JOB becomes the job's number in `log` and in each argument, but only after the last
    slash: a user's folder may have JOB in its name.
    """
    runner = _split(cmd)
    _check(count, log, argv)
    variable = _unused_name([str(log), *argv])
    request = JobRequest(
        log=_PLACEHOLDER.sub(variable, str(log)),
        argv=tuple(_PLACEHOLDER.sub(variable, word) for word in argv),
        variable=variable,
        numbers=range(1, count + 1),
        options=options_in(runner),
    )
    if our_runner := _OUR_RUNNERS.get(Path(runner[0]).name):
        our_runner(request)
    else:
        run_externally(runner, request)


def _split(cmd: str) -> list[str]:
    try:
        return shlex.split(cmd) or [DEFAULT_CMD]
    except ValueError as error:
        raise SpldaError(f"cannot split the job command {cmd!r} into words: {error}") from None


def _check(count: int, log: Path, argv: list[str]) -> None:
    if count < 1:
        raise SpldaError(f"the number of jobs must be 1 or more, not {count}")
    if count > 1 and not _PLACEHOLDER.search(log.name):
        raise SpldaError(f"the jobs would all write to one log: put JOB in its name, {log}")
    for word in filter(_PLACEHOLDER.search, argv):
        folder = Path(word.rpartition("=")[2])
        if folder.absolute() in log.absolute().parents:
            raise SpldaError(f"the JOB in {folder} would become a job's number; rename the folder")


def _unused_name(words: list[str]) -> str:
    """Runners replace their variable wherever it occurs, so find one that occurs nowhere else."""
    others = [_PLACEHOLDER.sub("", word) for word in words]
    text = " ".join([*others, str(Path.cwd()), str(job_settings())])
    name, attempt = "JOB", 0
    while name in text:
        attempt += 1
        name = f"TASK{attempt}X"
    return name
