"""The only place that starts a shell: what the user wrote as `command |` or `| command`."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO, cast

from splda.base.errors import SpldaError

# A shell reports only the last program of a pipeline, so look at them all. An earlier one that
# died of SIGPIPE (status 141) was merely cut short, as by `head`. `set -o pipefail` cannot tell.
_CHECK_PIPELINE = """
set -- "$?" "${PIPESTATUS[@]}"
for status in "${@:2}"; do ((status == 0 || status == 141)) || exit "$status"; done
exit "$1"
"""


@contextmanager
def read_from_command(command: str, block_size: int) -> Iterator[Iterator[bytes]]:
    """Give a command's output in blocks.

    A failure is raised in place of the end of the output, so that a reader blames the command
    and not the half entry that it left behind.
    """
    process = _start(command, stdout=subprocess.PIPE)
    output = cast(BinaryIO, process.stdout)

    def read_blocks() -> Iterator[bytes]:
        while block := output.read(block_size):
            yield block
        _check_status(process, command)

    try:
        blocks = read_blocks()
        yield blocks
        for _ in blocks:  # The command may still fail after the part that the reader wanted.
            pass
    finally:
        output.close()
        _stop(process)


@contextmanager
def write_to_command(command: str) -> Iterator[BinaryIO]:
    """Give a command's standard input, and wait for the command to succeed."""
    process = _start(command, stdin=subprocess.PIPE)
    stream = cast(BinaryIO, process.stdin)
    try:
        yield stream
        stream.close()
        _check_status(process, command)
    except BrokenPipeError:
        _check_status(process, command)
        raise SpldaError(f"the command '{command}' ended before it had read its input") from None
    finally:
        with suppress(BrokenPipeError):
            stream.close()
        _stop(process)


def _start(
    command: str, stdin: int | None = None, stdout: int | None = None
) -> "subprocess.Popen[bytes]":
    script = "{ " + command + "\n}" + _CHECK_PIPELINE
    try:
        return subprocess.Popen(["bash", "-c", script], stdin=stdin, stdout=stdout)
    except OSError as error:
        raise SpldaError(f"cannot start bash to run '{command}': {error.strerror}") from None


def _check_status(process: "subprocess.Popen[bytes]", command: str) -> None:
    status = process.wait()
    if status < 0:
        raise SpldaError(f"the command '{command}' was killed by signal {-status}")
    if status > 0:
        raise SpldaError(f"the command '{command}' failed with exit status {status}")


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """End the shell if it still runs. Its programs end when they find their pipe closed."""
    process.kill()
    process.wait()
