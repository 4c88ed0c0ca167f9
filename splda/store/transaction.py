"""Change many files of a folder at once, whatever stops us and whoever else is at work.

The new files are written to a hidden folder, and one rename of that folder decides the change.
They are then moved into place. If that is cut short, whoever next opens the folder finishes it.
"""

import fcntl
import os
import shutil
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path

from splda.base.errors import SpldaError
from splda.formats import claims
from splda.formats.streams import check_writable

BACKUP = ".backup"
_LOCK, _DRAFT, _DECIDED, _OBSOLETE = ".lock", ".next.tmp", ".next", ".obsolete"
_held: set[tuple[int, str]] = set()  # Each thread's locks, which it may ask for again.


@contextmanager
def locked(folder: Path, to_write: bool = False) -> Iterator[None]:
    """Wait for the folder's writer and, `to_write`, for its readers. Then it is whole."""
    if (holder := (threading.get_ident(), os.path.realpath(folder))) in _held:
        yield
        return
    with ExitStack() as stack:
        with _reporting(folder):
            while not _lock(stack, folder, to_write := to_write or _is_unfinished(folder)):
                stack.close()
            _finish(folder)
        _held.add(holder)
        stack.callback(_held.remove, holder)
        yield


def settle(folder: Path) -> None:
    """Finish a change that was cut short."""
    if _is_unfinished(folder):
        with locked(folder):
            pass


@contextmanager
def replacing(folder: Path, obsolete: Iterable[str], kept: Iterable[str] = ()) -> Iterator[Path]:
    """Give a folder for the new files. They replace all that is `obsolete`, or nothing changes.

    The files named in `kept` go to the folder's backup.
    """
    draft, obsolete = folder / _DRAFT, list(obsolete)
    with locked(folder, to_write=True):
        check_writable(*(folder / name for name in obsolete if not (folder / name).is_dir()))
        try:
            with _reporting(folder):
                _remove(draft)
                draft.mkdir()
            yield draft
            with _reporting(folder):
                for path in draft.iterdir():
                    with suppress(OSError):  # It is new, or the file system has no permissions.
                        shutil.copymode(folder / path.name, path)
                gone = [name for name in obsolete if not (draft / name).exists()]
                (draft / _OBSOLETE).write_text("\n".join(gone))
                for name in kept:
                    (draft / BACKUP).mkdir(exist_ok=True)
                    shutil.copy2(folder / name, draft / BACKUP / name, follow_symlinks=False)
                _flush(path for path in (*draft.rglob("*"), draft) if not path.is_symlink())
                draft.replace(folder / _DECIDED)
                _flush([folder])
                _finish(folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _is_unfinished(folder: Path) -> bool:
    return os.path.isdir(folder / _DECIDED)  # noqa: PTH112 (never raises)


def _lock(stack: ExitStack, folder: Path, to_write: bool) -> bool:
    """False if a reader has waited for a writer that died, and so has that one's work to finish."""
    if to_write:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SpldaError(f"cannot make the folder {folder}: {error.strerror}") from None
    # A reader may find no lock file, and some network file systems have no locks.
    with nullcontext() if to_write else suppress(OSError):
        file = stack.enter_context((folder / _LOCK).open("a" if to_write else "r"))
        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX if to_write else fcntl.LOCK_SH)
    return to_write or not _is_unfinished(folder)


def _finish(folder: Path) -> None:
    """Each step may be repeated."""
    if not _is_unfinished(folder):
        return
    if (listing := (decided := folder / _DECIDED) / _OBSOLETE).exists():
        obsolete = listing.read_text().split("\n")
        for path in [path for path in folder.iterdir() if path.name in obsolete]:
            _remove(path)
        listing.unlink()
    for path in sorted(decided.rglob("*")):
        target = folder / path.relative_to(decided)
        if path.is_dir() and not path.is_symlink():
            target.mkdir(exist_ok=True)
        else:
            claims.release(path.replace(target))
    shutil.rmtree(decided)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _flush(paths: Iterable[Path]) -> None:
    """To the disk, so that a power cut is no worse than a kill."""
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            with suppress(OSError) if path.is_dir() else nullcontext():  # Not all can flush one.
                os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def _reporting(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SpldaError(f"cannot write {folder}: {error.strerror or error}") from None
