"""What a program says on standard error, and how it ends."""

import logging
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from splda.base.errors import SpldaError
from splda.formats.choices import warn_of_unused_choices

logger = logging.getLogger(__name__)


class Terminated(KeyboardInterrupt):
    """SIGTERM arrived. As an exception it lets `with` blocks remove their temporary files."""


def run(main: Callable[[list[str]], None]) -> None:
    """Call `main` with the program's arguments; end expected failures without a traceback."""
    _log_to_stderr()
    signal.signal(signal.SIGTERM, _raise_terminated)
    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Until then, work in
    # blocks pays for fresh pages each time, which is a tenth of train-plda's time.
    bytes(1 << 23)
    try:
        main(sys.argv[1:])
        warn_of_unused_choices()
        # Left to the interpreter's exit, a failure to write would be past our handlers.
        _flush_stdout()
    except SpldaError as error:
        _fail(str(error))
    except BrokenPipeError:
        _fail("the reader of the output closed its pipe", 128 + signal.SIGPIPE)
    except OSError as error:
        _fail(_describe(error))
    except MemoryError as error:
        _fail(f"out of memory. {error}".rstrip())
    except _numerical_errors() as error:
        logger.debug("the computation failed here:", exc_info=True)
        _fail(
            f"the computation failed ({error}): the vectors, the model or a setting may be too "
            "extreme. --verbose=1 shows where"
        )
    except Terminated:
        _fail("terminated", 128 + signal.SIGTERM)
    except KeyboardInterrupt:
        _fail("interrupted", 128 + signal.SIGINT)


def program_name() -> str:
    """`splda train-plda` for a step, however it was started; otherwise the script's name."""
    script = Path(sys.argv[0])
    if script.suffix == ".py" and script.absolute().parent.name == "steps":
        return f"splda {script.stem.replace('_', '-')}"
    return script.name


def set_verbosity(verbose: int) -> None:
    """Apply Kaldi's `--verbose`: below 0 only warnings, above 0 details too."""
    level = logging.DEBUG if verbose > 0 else logging.INFO if verbose == 0 else logging.WARNING
    # Not the root logger: the chatter of other libraries is of no use to our users.
    for name in ("splda", "__main__"):
        logging.getLogger(name).setLevel(level)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname}: " if record.levelno >= logging.WARNING else ""
        # On a terminal, a progress bar may be on the line.
        erase = "\r\033[K" if sys.stderr.isatty() and os.environ.get("TERM") != "dumb" else ""
        return f"{erase}{program_name()}: {level}{super().format(record)}"


def _log_to_stderr() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(handlers=[handler])
    set_verbosity(0)


def _raise_terminated(_signal: int, _frame: object) -> NoReturn:
    raise Terminated


def _numerical_errors() -> tuple[type[Exception], ...]:
    # NumPy is slow to import, and a program that has not done so cannot raise its errors.
    linalg = sys.modules.get("numpy.linalg")
    return (ArithmeticError, linalg.LinAlgError) if linalg else (ArithmeticError,)


def _describe(error: OSError) -> str:
    reason = error.strerror or str(error)
    return f"{error.filename}: {reason}" if error.filename else reason


def _flush_stdout() -> None:
    if sys.stdout is not None and not sys.stdout.closed:
        sys.stdout.flush()


def _fail(message: str, status: int = 1) -> NoReturn:
    logger.error("%s", message)
    try:
        _flush_stdout()
    except OSError:
        # Python flushes once more as it exits, and would print the same failure again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)
