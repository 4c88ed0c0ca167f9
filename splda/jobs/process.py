"""One job: a program with its output in a log, started without a shell."""

import os
import subprocess
import time
from pathlib import Path

from splda.jobs.cores import thread_limits
from splda.jobs.logs import begin_log, end_log

_CANNOT_START = 127  # What a shell would return.
_GRACE_SECONDS = 10


class Job:
    """Starts on construction. `status` is None until `has_ended` or `stop` finds it over."""

    def __init__(self, argv: list[str], log: Path, threads: int) -> None:
        self.status: int | None = None
        self._log = log
        self._started = time.monotonic()
        begin_log(log, argv)
        with log.open("ab", buffering=0) as output:
            try:
                self._process = subprocess.Popen(
                    argv,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    env=os.environ | thread_limits(threads),
                )
            except OSError as error:
                output.write(os.fsencode(f"cannot run {argv[0]}: {error.strerror}\n"))
                self._finish(_CANNOT_START)

    def has_ended(self) -> bool:
        if self.status is None and self._process.poll() is not None:
            self._finish(self._process.returncode)
        return self.status is not None

    def stop(self) -> None:
        if not self.has_ended():
            self._finish(stop_process(self._process))

    def _finish(self, status: int) -> None:
        self.status = status
        end_log(self._log, status, time.monotonic() - self._started)


def stop_process(process: subprocess.Popen[bytes]) -> int:
    """End a process, giving it time to clean up first."""
    process.terminate()
    try:
        return process.wait(_GRACE_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        return process.wait()
