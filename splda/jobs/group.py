"""A program and all that it starts, stopped as one.

Kaldi's run.pl forks its jobs and passes no signal on, and a shell script seldom does better.
"""

import os
import select
import signal
import subprocess
from contextlib import suppress
from typing import Any

_GRACE_SECONDS = 10

# No signal that is meant for us reaches the group. So if we die with no chance to stop it, as of
# SIGKILL or a closed terminal, this finds its input closed after the group's number, and does so.
_WATCHDOG = 'read -r group && [ "$group" ] && ! read -r _ && kill -s TERM -- "-$group" 2>/dev/null'


class ProcessGroup:
    """Starts on construction, with `options` for `Popen`. `close` it however it ends."""

    def __init__(self, argv: list[str], **options: Any) -> None:
        watch = ["/bin/sh", "-c", _WATCHDOG]
        self._watchdog = _start(watch, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
        assert self._watchdog.stdin is not None
        told = self._watchdog.stdin.fileno()
        # The leader gives its number itself, because we may die as soon as it exists.
        options["preexec_fn"] = lambda: os.write(told, b"%d\n" % os.getpid())
        # Every member inherits the writing end, so the pipe ends when the last of them does.
        reader, writer = os.pipe()
        self._members = os.fdopen(reader, "rb")
        try:
            self.leader = _start(argv, stdin=subprocess.DEVNULL, pass_fds=[writer], **options)
        except OSError:
            self._release()
            raise
        finally:
            os.close(writer)

    def close(self) -> int:
        """Unless the program succeeded, stop what is left of the group. Gives the exit status."""
        if self.leader.poll() != 0:
            self._signal(signal.SIGTERM)  # On which queue.pl and slurm.pl cancel their jobs.
            ending = select.poll()
            ending.register(self._members)
            if ending.poll(1000 * _GRACE_SECONDS):
                with suppress(subprocess.TimeoutExpired):  # It may have closed the pipe itself.
                    self.leader.wait(_GRACE_SECONDS)
            self._signal(signal.SIGKILL)
        self._release()
        return self.leader.wait()

    def _release(self) -> None:
        self._watchdog.communicate(b"\n")
        self._members.close()

    def _signal(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):  # macOS refuses a group of zombies.
            os.killpg(self.leader.pid, number)


def _start(argv: list[str], **options: Any) -> subprocess.Popen[bytes]:
    return subprocess.Popen(argv, start_new_session=True, **options)
