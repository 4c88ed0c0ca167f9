"""Share a machine's cores between jobs, each of whose BLAS would otherwise take them all."""

import os

from splda.jobs.request import JobRequest

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def share_cores(request: JobRequest) -> tuple[int, int]:
    """How many jobs run at once on this machine, and how many threads each may use."""
    cores, options = available_cores(), request.options
    fitting = max(1, cores // (options.num_threads or 1))
    at_once = min(len(request.numbers), options.max_jobs_run or fitting)
    return at_once, options.num_threads or min([max(1, cores // at_once), *_users_limits()])


def thread_limits(threads: int) -> dict[str, str]:
    return dict.fromkeys(THREAD_VARIABLES, str(threads))


def _users_limits() -> list[int]:
    values = [os.environ.get(name, "") for name in THREAD_VARIABLES]
    return [int(value) for value in values if value.isdecimal() and int(value) > 0]
