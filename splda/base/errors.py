"""The one exception that means "your input is wrong", as opposed to "splda has a bug"."""

from collections.abc import Iterator
from contextlib import contextmanager


class SpldaError(Exception):
    """A problem that the user can put right.

    The message names the file, the key or line, and the cause. The command line prints it with no
    traceback.
    """


@contextmanager
def about(name: str, kind: type[SpldaError] = SpldaError) -> Iterator[None]:
    """Put a file's name before the errors of code that does not know it."""
    try:
        yield
    except kind as error:
        raise kind(f"{name}: {error}") from None
