"""Run jobs on this machine, as Kaldi's run.pl does."""

import time
from contextlib import ExitStack

from splda.jobs.cores import share_cores
from splda.jobs.logs import clear_logs, failure
from splda.jobs.process import Job
from splda.jobs.request import JobRequest

_POLL_SECONDS = 0.01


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
