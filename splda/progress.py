"""Progress of long work: a bar on a terminal, plain lines in a log, and silence in a library."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

logger = logging.getLogger(__name__)

_Item = TypeVar("_Item")

# Work that ends sooner than this shows nothing.
_BAR_DELAY = 2.0
_LINE_INTERVAL = 10.0


def track(items: Iterable[_Item], what: str, total: int | None = None) -> Iterator[_Item]:
    """Yield the items. Progress shows only where splda's INFO messages would."""
    if total is None:
        items = list(items)
        total = len(items)
    if not logger.isEnabledFor(logging.INFO):
        yield from items
    elif sys.stderr.isatty():
        from tqdm import tqdm

        yield from tqdm(items, what, total, leave=False, delay=_BAR_DELAY, file=sys.stderr)
    else:
        last_line = time.monotonic()
        for done, item in enumerate(items, 1):
            yield item
            if time.monotonic() - last_line >= _LINE_INTERVAL:
                logger.info("%s: %d of %d", what, done, total)
                last_line = time.monotonic()
