"""A job's log: it begins with the command and ends with the exit status, as Kaldi's do."""

import os
import re
import shlex
import time
from pathlib import Path

from splda.base.errors import SpldaError
from splda.jobs.request import JobRequest

# The last line written by us and run.pl, or by queue.pl and slurm.pl.
_ENDING = re.compile(r"^# (?:Ended \(code|Finished at .* with status) (\d+)(; signal)?", re.M)
_TAIL_BYTES = 8192
_TAIL_LINES = 15


def clear_logs(request: JobRequest) -> None:
    """Make the logs' folders, and remove old logs, which would vouch for jobs that never ran."""
    for log in map(request.log_of, request.numbers):
        log.parent.mkdir(parents=True, exist_ok=True)
        if log.is_file():
            log.unlink()


def begin_log(log: Path, argv: list[str]) -> None:
    header = f"# {shlex.join(argv)}\n# Started at {time.ctime()} on {os.uname().nodename}\n#\n"
    log.write_bytes(os.fsencode(header))


def end_log(log: Path, status: int, seconds: float) -> None:
    """`status` is as `subprocess` gives it: negative for a signal."""
    code = f"code {status}" if status >= 0 else f"code {128 - status}; signal {-status}"
    gap = "" if _tail(log).endswith("\n") else "\n"
    with log.open("a") as stream:
        stream.write(f"{gap}# Ended ({code}) at {time.ctime()}, elapsed time {seconds:.1f} s\n")


def succeeded(log: Path) -> bool | None:
    """What the log says of its job, or None if it is missing or has no ending."""
    endings = _ENDING.findall(_tail(log))
    return endings[-1] == ("0", "") if endings else None


def failure(request: JobRequest, runner_said: str = "") -> SpldaError:
    """The error for jobs that did not all succeed, with the end of the most telling log."""
    logs = [request.log_of(number) for number in request.numbers]
    failed = [log for log in logs if not succeeded(log)]
    written = [log for log in failed if log.is_file()]
    if not written:
        reason = runner_said or "the runner failed"
        return SpldaError(f"{reason}, and no job's log says why (see {(failed or logs)[0]})")
    log = next((log for log in written if succeeded(log) is False), written[0])
    which = f"{len(failed)} of {len(logs)} jobs" if len(logs) > 1 else "the job"
    ending = "".join(f"\n  {line}" for line in _tail(log).splitlines()[-_TAIL_LINES:])
    return SpldaError(f"{which} failed; the log {log} ends:{ending}")


def _tail(log: Path) -> str:
    if not log.is_file():
        return ""
    with log.open("rb") as stream:
        stream.seek(max(0, log.stat().st_size - _TAIL_BYTES))
        return stream.read().decode(errors="replace")
