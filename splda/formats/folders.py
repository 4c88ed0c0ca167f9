"""Which files of a data folder hold its vectors."""

import logging
import re
from pathlib import Path

from splda.base.errors import SpldaError
from splda.formats.numpy_files import npy_names

logger = logging.getLogger(__name__)

VECTOR_FILES = tuple(f"{x}vector.{ending}" for ending in ("scp", "ark", "npz") for x in "ix")

# Kaldi's `spk_xvector.ark` holds means, and a folder's other arks and lists hold no embeddings.
_STEM = r"(?!spk_|\.).*?(?:vector|[ixd]vec|emb)[^.]*?"
_JOB_FILE = re.compile(rf"({_STEM})[._-](\d+)\.(ark|scp)(?:\.gz)?", re.I)
_TABLE = re.compile(
    rf"[^.].*\.npz|{_STEM}\.(?:ark|scp|jsonl?|[ct]sv|txt|pkl|pickle|pth?|h5|hdf5)(?:\.gz)?", re.I
)


def find(folder: Path, *names: str) -> Path | None:
    """The first of these files that is in the folder, gzipped or not."""
    paths = (folder / f"{name}{ending}" for name in names for ending in ("", ".gz"))
    return next((path for path in paths if path.exists() or path.is_symlink()), None)


def table_files(folder: Path) -> list[Path]:
    """One table, or one for each job, or the folder itself for its `.npy` files."""
    if named := find(folder, *VECTOR_FILES):
        if other := find(folder, *(name for name in VECTOR_FILES if name[0] != named.name[0])):
            logger.warning("reading %s, and not %s beside it", named, other.name)
        return [named]
    arrays = [folder / name for name in npy_names(folder)]
    names = sorted(path.name for path in folder.iterdir())
    if files := _job_files(folder, names):
        return files
    tables = [folder / name for name in names if _TABLE.fullmatch(name)]
    # An scp and the ark that it points into are one table.
    tables = [t for t in tables if t.suffix != ".scp" or t.with_suffix(".ark") not in tables]
    if arrays and tables:
        # Whichever is the stray, such as `mean.npy`, is by far the smaller.
        if max(map(_size, tables)) < 2 * sum(map(_size, arrays)):
            if others := [table.name for table in tables if table.suffix != ".scp"]:
                logger.warning("%s: reading its .npy files, and not %s", folder, ", ".join(others))
            return [folder]
        logger.warning("%s: reading %s, and not %s", folder, tables[0].name, arrays[0].name)
    if len(tables) > 1:
        listed = " and ".join(table.name for table in tables[:5])
        raise SpldaError(f"{folder}: {listed} could each hold the vectors; name one of them")
    if not tables and not arrays:
        raise SpldaError(
            f"{folder} has no vectors: expected one of {', '.join(VECTOR_FILES)}, an ark for each "
            "job such as xvector.1.ark, one .npz of any name, or .npy files"
        )
    return tables or [folder]


def _job_files(folder: Path, names: list[str]) -> list[Path]:
    """The arks, which still work after a move, or else the scps."""
    matches = list(filter(None, map(_JOB_FILE.fullmatch, names)))
    if len(stems := sorted({match[1] for match in matches})) > 1:
        raise SpldaError(f"{folder} has the jobs' files of both {stems[0]} and {stems[1]}")
    files: dict[int, Path] = {}
    for match in sorted(matches, key=lambda match: (int(match[2]), match[3])):
        files.setdefault(int(match[2]), folder / match[0])
    if files and len(files) <= max(files) - min(1, *files):
        gap = next(job for job in range(1, max(files)) if job not in files)
        logger.warning("%s: there is no file of job %d, so vectors may be missing", folder, gap)
    return list(files.values())


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
