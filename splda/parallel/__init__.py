"""Jobs, where they are asked for. What they need is imported only then, as it is slow."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from splda.parallel.shares import Jobs


def jobs_in(folder: Path, nj: int, cmd: str, name: str = "splda") -> "Jobs | None":
    """Jobs that log to `folder`/log, or None for no jobs. Runs that share a folder need names."""
    if nj == 1 and not cmd:
        return None
    from splda.parallel.shares import Jobs

    return Jobs(cmd, nj, folder, f".{name}.scratch")
