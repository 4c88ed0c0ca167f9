"""Which files of a data folder hold its vectors."""

import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

from splda.base.errors import SpldaError
from splda.formats.kaldi.keys import first_few
from splda.formats.streams import open_file

logger = logging.getLogger(__name__)

VECTOR_FILES = tuple(f"{x}vector.{ending}" for ending in ("scp", "ark", "npz") for x in "ix")

# What Kaldi leaves beside the vectors, and statistics of them.
_STRAY = re.compile(
    r"(?:.*/)?(?:spk_|feats|vad|cmvn|raw_|num_utts).*\.(?:ark|scp|npz)(?:\.gz)?"
    r"|(?:global_|[ix]vector_)?(?:mean|std|stats)(?:_vec)?\.np[yz]"
)
_NAMED = r"(?:vector|[ixd]vec|emb)[^/]*\.(?:scp|jsonl?|[ct]sv|txt|pkl|pickle|pth?|h5|hdf5)"
_TABLE = re.compile(rf"(?:\.ark|\.npz|{_NAMED})(?:\.gz)?$", re.I)
_DECIMALS = re.compile(rb"(?:\d\.\d[-+\deE]*[\s,;]+-?){8}")
_JOB = re.compile(r"(\d+)(?=\D*$)")


def find(folder: Path, *names: str) -> Path | None:
    """The first of these files that is in the folder, gzipped or not."""
    paths = (folder / f"{name}{ending}" for name in names for ending in ("", ".gz"))
    return next((path for path in paths if path.exists() or path.is_symlink()), None)


def table_files(folder: Path) -> list[Path]:
    """One table, or one for each job, or the folder itself for its `.npy` files."""
    if named := find(folder, *VECTOR_FILES):
        stem = named.name[: len("xvector")]
        others = (name for name in VECTOR_FILES if name not in (f"{stem}.scp", f"{stem}.ark"))
        if (other := find(folder, *others)) and other != named:
            logger.warning("reading %s, and not %s beside it", named, other.name)
        return [named]
    names = sorted(_names_in(folder))
    strays = set(filter(_STRAY.fullmatch, names))
    if not (tables := _tables_among(folder, [name for name in names if name not in strays])):
        raise SpldaError(
            f"{folder} has no vectors: expected {', '.join(VECTOR_FILES)}, a table of another name "
            "or one for each job, or an .npy file for each key"
        )
    chosen = _choose(folder, tables) if len(tables) > 1 else next(iter(tables))
    left = [files[0] for kind, files in tables.items() if kind != chosen and ".scp" not in kind]
    if left := left + sorted(name for name in strays if name.endswith(".npy")):
        read = "its .npy files" if chosen == ".npy" else first_few(tables[chosen])
        logger.warning("%s: reading %s, and not %s", folder, read, first_few(left))
    return [folder] if chosen == ".npy" else _in_order(folder, tables[chosen])


def npy_names(folder: Path) -> list[str]:
    return [n for n in _names_in(folder) if n.endswith(".npy") and not _STRAY.fullmatch(n)]


def _tables_among(folder: Path, names: list[str]) -> dict[str, list[str]]:
    """The files of each table. Those of its jobs differ only in their last number."""
    tables: dict[str, list[str]] = {}
    has_ark = any(".ark" in name for name in names)  # It still works after a move, unlike its scp.
    for name in names:
        if name.endswith(".npy"):
            tables.setdefault(".npy", []).append(name)
        elif (_TABLE.search(name) and not (has_ark and ".scp" in name)) or _is_matrix(folder, name):
            tables.setdefault(_JOB.sub("#", name), []).append(name)
    return tables


def _is_matrix(folder: Path, name: str) -> bool:
    if not name.endswith((".json", ".jsonl", ".csv", ".tsv")) or not _size(folder / name):
        return False
    with open_file(folder / name, is_input=False) as file:
        return _DECIMALS.search(file.read(1 << 14)) is not None


def _choose(folder: Path, tables: dict[str, list[str]]) -> str:
    """A stray is by far the smaller."""
    sizes = {kind: sum(_size(folder / name) for name in names) for kind, names in tables.items()}
    if 2 * sizes.pop(".npy", 0) > max(sizes.values()):
        return ".npy"
    if len(rivals := [kind for kind in sizes if 10 * sizes[kind] >= max(sizes.values())]) > 1:
        listed = first_few([tables[kind][0] for kind in rivals])
        raise SpldaError(f"{folder}: {listed} could each hold the vectors; name one of them")
    return rivals[0]


def _in_order(folder: Path, names: list[str]) -> list[Path]:
    if len(names) > 1 or re.search(r"\.\d+\.(ark|scp)", names[0]):
        names = sorted(names, key=lambda name: int(_JOB.findall(name)[0]))
        jobs = {int(_JOB.findall(name)[0]) for name in names}
        if gap := next((job for job in range(1, max(jobs)) if job not in jobs), None):
            logger.warning("%s: there is no file of job %d, so vectors may be missing", folder, gap)
    return [folder / name for name in names]


def _names_in(folder: Path, parents: tuple[Path, ...] = ()) -> Iterator[str]:
    """Follow links, but not in circles. Hidden files, such as macOS's `._x.npy`, are left out."""
    if (real := folder.resolve()) in parents:
        return
    try:
        for entry in [entry for entry in os.scandir(folder) if not entry.name.startswith(".")]:
            if entry.is_dir():
                inner = _names_in(folder / entry.name, (*parents, real))
                yield from (f"{entry.name}/{name}" for name in inner)
            else:
                yield entry.name
    except OSError as error:
        raise SpldaError(f"cannot read {folder}: {error.strerror}") from None


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
