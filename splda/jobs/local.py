"""Run jobs on this machine, as Kaldi's run.pl does."""

import os
import time
from contextlib import ExitStack
from pathlib import Path

from splda.jobs.cores import share_cores, thread_limits
from splda.jobs.group import ProcessGroup
from splda.jobs.logs import begin_log, clear_logs, end_log, failure
from splda.jobs.request import JobRequest

_POLL_SECONDS = 0.01
_CANNOT_START = 127  # What a shell would return.


class Job:
    """Starts on construction. `status` is None until `has_ended` or `stop` finds it over."""

    def __init__(self, argv: list[str], log: Path, threads: int) -> None:
        self.status: int | None = None
        self._log = log
        self._started = time.monotonic()
        begin_log(log, argv)
        with log.open("ab", buffering=0) as output:
            try:
                environment = os.environ | thread_limits(threads)
                self._group = ProcessGroup(argv, stdout=output, stderr=output, env=environment)
            except OSError as error:
                output.write(os.fsencode(f"cannot run {argv[0]}: {error.strerror}\n"))
                self._finish(_CANNOT_START)

    def has_ended(self) -> bool:
        if self.status is None and self._group.leader.poll() is not None:
            self.stop()
        return self.status is not None

    def stop(self) -> None:
        if self.status is None:
            self._finish(self._group.close())

    def _finish(self, status: int) -> None:
        self.status = status
        end_log(self._log, status, time.monotonic() - self._started)


def run_locally(request: JobRequest) -> None:
    """Run every job, even after one has failed. Options meant for a scheduler are ignored."""
    clear_logs(request)
    if not run_and_wait(request):
        raise failure(request)


def run_and_wait(request: JobRequest) -> bool:
    """Whether every job succeeded. If we are interrupted, no job outlives us."""
    at_once, threads = share_cores(request)
    jobs: list[Job] = []
    running: list[Job] = []
    with ExitStack() as cleanup:
        for number in request.numbers:
            running = _wait_until_fewer(running, at_once)
            job = Job(request.argv_of(number), request.log_of(number), threads)
            cleanup.callback(job.stop)
            jobs.append(job)
            running.append(job)
        _wait_until_fewer(running, 1)
    return all(job.status == 0 for job in jobs)


def _wait_until_fewer(jobs: list[Job], limit: int) -> list[Job]:
    while len(jobs := [job for job in jobs if not job.has_ended()]) >= limit:
        time.sleep(_POLL_SECONDS)
    return jobs
