"""Progress of long work: a bar on a terminal, plain lines in a log, and silence in a library."""

import logging
import os
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TextIO, TypeVar

logger = logging.getLogger(__name__)

# run.sh sends a stage's standard error to its log, and names here a descriptor for the bar.
TERMINAL_VARIABLE = "SPLDA_PROGRESS_FD"

_Item = TypeVar("_Item")

# Work that ends sooner than this shows nothing.
_BAR_DELAY = 1.0
_LINE_INTERVAL = 10.0


def track(items: Iterable[_Item], what: str, total: int | None = None) -> Iterator[_Item]:
    """Yield the items. Progress shows only where splda's INFO messages would."""
    if total is None:
        items = list(items)
        total = len(items)
    if logger.isEnabledFor(logging.INFO):
        if not sys.stderr.isatty():
            items = _with_lines(items, what, total)
        if terminal := _terminal():
            items = _with_bar(items, what, total, terminal)
    return iter(items)


def _with_bar(items: Iterable[_Item], what: str, total: int, terminal: TextIO) -> Iterable[_Item]:
    from tqdm import tqdm

    # tqdm measures only the standard streams, and draws nothing on a terminal of unknown size.
    columns, lines = os.get_terminal_size(terminal.fileno())
    size = {"ncols": (columns or 80) - 1, "nrows": lines or 24}
    return tqdm(items, what, total, leave=False, delay=_BAR_DELAY, file=terminal, **size)


def _terminal() -> TextIO | None:
    if sys.stderr.isatty():
        return sys.stderr
    descriptor = os.environ.get(TERMINAL_VARIABLE, "")
    if descriptor.isdigit() and os.isatty(int(descriptor)):
        return os.fdopen(int(descriptor), "w", closefd=False)
    return None


def _with_lines(items: Iterable[_Item], what: str, total: int) -> Iterator[_Item]:
    last_line = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if time.monotonic() - last_line >= _LINE_INTERVAL:
            logger.info("%s: %d of %d", what, done, total)
            last_line = time.monotonic()
