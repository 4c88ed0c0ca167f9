"""Run jobs through a site's own run.pl, queue.pl or slurm.pl.

These paste their arguments into a bash script. A word with no white space goes in as it is, and the
log's path and the working directory are never quoted. So we spell each argument as one bash word
with no white space, and refuse a path that cannot be spelt.
"""

import os
import re
import shutil
from contextlib import closing
from pathlib import Path

from splda.base.errors import SpldaError
from splda.jobs.cores import share_cores, thread_limits
from splda.jobs.group import ProcessGroup
from splda.jobs.logs import clear_logs, failure
from splda.jobs.request import JobRequest

# Anything in ASCII that is not known to be inert in bash.
_SPECIAL = re.compile(r"[^\w./:,=+@\x80-\U0010ffff-]+")


def run_externally(runner: list[str], request: JobRequest) -> None:
    """`runner` is the user's `$cmd`, split into words."""
    if not shutil.which(runner[0]):
        raise SpldaError(f"cannot run the job runner '{runner[0]}': is it on PATH, and executable?")
    command = _command(runner, request)
    clear_logs(request)
    with closing(ProcessGroup(command)) as group:
        status = group.leader.wait()
    if status:
        raise failure(request, f"{runner[0]} exited with status {status}")


def _command(runner: list[str], request: JobRequest) -> list[str]:
    if any(Path(word).name == "run.pl" for word in runner):
        at_once, threads = share_cores(request)
        # run.pl counts the machine's processors, not those that we may use.
        runner = [*runner, "--max-jobs-run", str(at_once)]
    else:
        _require_plain(str(Path.cwd()), "working directory")
        threads = request.options.num_threads or 1
    # On the command line, because queue.pl and slurm.pl export nothing but PATH.
    environment = thread_limits(threads) | job_settings()
    settings = [f"{name}={value}" for name, value in environment.items()]
    return [
        *runner,
        f"{request.variable}={request.numbers[0]}:{request.numbers[-1]}",
        _plain_log(request.log),
        *map(_bash_word, ["env", *settings, *request.argv]),
    ]


def job_settings() -> dict[str, str]:
    """The part of our environment that a job must share, wherever it runs."""
    return {
        name: value
        for name, value in os.environ.items()
        if name.startswith("SPLDA_") or name == "PYTHONPATH"
    }


def _bash_word(text: str) -> str:
    def escape(match: re.Match[str]) -> str:
        return "$'" + "".join(f"\\x{ord(character):02x}" for character in match[0]) + "'"

    return _SPECIAL.sub(escape, text) or "''"


def _plain_log(log: str) -> str:
    """Relative where it can be, so that the name of the working directory does not matter."""
    path = Path(log).absolute()
    if path.is_relative_to(Path.cwd()):
        return _require_plain(f"./{path.relative_to(Path.cwd())}", "log")
    return _require_plain(str(path), "log")


def _require_plain(path: str, role: str) -> str:
    if special := _SPECIAL.search(path):
        raise SpldaError(
            f"Kaldi's job runners would take the {special[0]!r} in the {role} {path} for shell "
            "syntax. Use a folder with a plainer name, or run_local.py or run_slurm.py as --cmd"
        )
    return path
