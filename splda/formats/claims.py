"""Keep a program's outputs apart from each other and from all that it reads.

A program claims its outputs before it reads. Every reader then refuses a claimed file, however it
got there: by a link, an scp, a folder or a pipe. Nothing has been written by then.
"""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from splda.base.errors import SpldaError

_claimed: dict[str, Path] = {}  # The outputs that exist already, by their real paths.


def claim(outputs: Iterable[Path]) -> None:
    """Replace the claims. A file that is replaced by a rename leaves its hard links whole."""
    _claimed.clear()
    seen: dict[str, Path] = {}
    for path in outputs:
        if (real := os.path.realpath(path)) in seen:
            also = f", also as {seen[real]}" * (seen[real] != path)
            raise SpldaError(f"{path} is named for two outputs{also}; give each its own file")
        seen[real] = path
    _claimed.update((real, path) for real, path in seen.items() if Path(real).is_file())


def release(output: Path) -> None:
    """An output that has been written may be read back."""
    _claimed.pop(os.path.realpath(output), None)


def check_input(path: str | Path) -> None:
    if _claimed and (output := _claimed.get(os.path.realpath(path))):
        _claimed.clear()
        also = f" as {output}" * (output != Path(path))
        raise SpldaError(f"{path} is an input, and would be overwritten{also}; write elsewhere")


def check_command(command: str) -> None:
    """Any word of a command may name an input, as in `copy-vector ark:x.ark ark:- |`."""
    for word in re.findall(r"""[^\s|;<>()'":]+""", command):
        check_input(word)
