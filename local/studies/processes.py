"""The time and the peak memory of whole processes."""

# No NumPy here or in callers: on Linux a child's peak memory starts from its parent's.
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import NamedTuple

from splda.base.errors import SpldaError

Command = list[str]

# Runs that take longer vary too little to be worth repeating.
LONG_SECONDS = 10


class Killed(SpldaError):
    """A process ran out of time or of memory."""


class Cost(NamedTuple):
    """`megabytes` is the peak of the largest process. `job_cpu` is the children's part of `cpu`."""

    seconds: float
    megabytes: float
    cpu: float
    job_cpu: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def measure(commands: list[Command], repeats: int = 1, limit: float | None = None) -> Cost:
    """Run the commands one after another, each for at most `limit` seconds. The best run counts."""
    runs: list[Cost] = []
    while len(runs) < repeats and not any(cost.seconds > LONG_SECONDS for cost in runs):
        costs = [_run(command, limit) for command in commands]
        seconds, megabytes, cpu, job_cpu, outputs = zip(*costs, strict=True)
        runs.append(Cost(sum(seconds), max(megabytes), sum(cpu), sum(job_cpu), "".join(outputs)))
    return min(runs)


def _run(command: Command, limit: float | None) -> Cost:
    with Path("log").open("w") as log:
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as process:
            assert process.stdout is not None
            timer = threading.Timer(limit or 0, os.kill, (process.pid, signal.SIGKILL))
            if limit:
                timer.start()
            try:
                output = process.stdout.read()
            finally:
                timer.cancel()
            job_cpu = _cpu_of_children(process.pid)
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
    if status == signal.SIGKILL:
        raise Killed(f"{' '.join(command)} was killed after {seconds:.0f} s")
    if status:
        raise SpldaError(f"{' '.join(command)} failed; see {Path('log').absolute()}")
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Cost(seconds, megabytes, usage.ru_utime + usage.ru_stime, job_cpu, output)


def _cpu_of_children(pid: int) -> float:
    """Only Linux tells their time from the process's own, and only until that is reaped."""
    if sys.platform != "linux":
        return float("nan")
    os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
    cutime, cstime = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[13:15]
    return (int(cutime) + int(cstime)) / os.sysconf("SC_CLK_TCK")
