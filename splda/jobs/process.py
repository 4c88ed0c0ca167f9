"""One job: a program with its output in a log, started without a shell."""

import os
import time
from pathlib import Path

from splda.jobs.cores import thread_limits
from splda.jobs.group import ProcessGroup
from splda.jobs.logs import begin_log, end_log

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
