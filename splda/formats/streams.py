"""Open what Kaldi calls rxfilenames and wxfilenames: files, standard streams and commands.

A `str` is interpreted as Kaldi would. A `Path` is always a plain file, whatever its name.
"""

import gzip
import io
import os
import re
import stat
import sys
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, cast

from splda.base.errors import SpldaError
from splda.formats import claims
from splda.formats.pipes import read_from_command, write_to_command

Filename = str | Path

NO_COMMANDS_VARIABLE = "SPLDA_NO_COMMANDS"

# Large enough to hide the cost of a NumPy call, small enough to stay in the processor's cache.
BLOCK_SIZE = 1 << 19
_FIRST_BLOCK_SIZE = 1 << 13

_WITH_OFFSET = re.compile(r"(.+):([0-9]{1,18})")
_SPECIFIER = re.compile(r"(?:[a-z]{1,3},)*(?:ark|scp)(?:,[a-z]{1,3})*:")


def commands_forbidden() -> bool:
    """Whether the user has forbidden commands inside scp files."""
    return os.environ.get(NO_COMMANDS_VARIABLE, "").lower() not in ("", "0", "false")


def is_specifier(filename: Filename) -> bool:
    """Whether a name starts like a table's: `ark:`, `scp,p:` and so on."""
    return isinstance(filename, str) and _SPECIFIER.match(filename) is not None


def input_name(rxfilename: Filename) -> str:
    """What messages call an input."""
    return "standard input" if rxfilename == "-" else str(rxfilename)


def output_name(wxfilename: Filename) -> str:
    """What messages call an output."""
    return "standard output" if wxfilename == "-" else str(wxfilename)


def has_offset(rxfilename: Filename) -> bool:
    """Whether an input is `path:offset`."""
    return isinstance(rxfilename, str) and _WITH_OFFSET.fullmatch(rxfilename) is not None


def size_hint(rxfilename: Filename) -> int:
    """The size of an input that is a plain file, and 0 for any other."""
    try:
        return 0 if str(rxfilename).endswith(".gz") else Path(rxfilename).stat().st_size
    except OSError:
        return 0


def read_bytes(rxfilename: Filename) -> bytes:
    """Read all of a path, `path:offset`, `-` or `command |`."""
    with open_blocks(rxfilename) as blocks:
        return b"".join(blocks)


def open_blocks(rxfilename: Filename) -> AbstractContextManager[Iterator[bytes]]:
    """Read a path, `path:offset`, `-` or `command |` as a series of non-empty blocks."""
    if isinstance(rxfilename, Path):
        return open_file_blocks(rxfilename)
    _check_filename(rxfilename)
    if rxfilename == "-":
        return _open_standard_input()
    if rxfilename.rstrip().endswith("|"):
        claims.check_command(rxfilename)
        return read_from_command(rxfilename.rstrip()[:-1].strip(), BLOCK_SIZE)
    if rxfilename.startswith("|"):
        raise SpldaError(f"cannot read '{rxfilename}': a command to read from ends with '|'")
    if match := _WITH_OFFSET.fullmatch(rxfilename):
        return open_file_blocks(Path(match[1]), int(match[2]))
    return open_file_blocks(Path(rxfilename))


@contextmanager
def open_file_blocks(path: Path, offset: int = 0) -> Iterator[Iterator[bytes]]:
    """Read a file from an offset on, as a series of non-empty blocks."""
    with open_file(path) as file:
        if offset:
            file.seek(offset)
            if not file.read(1):
                raise SpldaError(f"cannot read {path}: offset {offset} is past its end")
            file.seek(offset)
        yield _read_blocks(file)


@contextmanager
def open_file(path: Path, is_input: bool = True) -> Iterator[BinaryIO]:
    """Open a file for reading, through gunzip if its name ends in `.gz`.

    Unless it `is_input`, it may be an old output, which is opened only to see what kind it is.
    """
    if is_input:
        claims.check_input(path)
    with (
        _reporting(f"cannot read {path}"),
        gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file,
    ):
        yield cast(BinaryIO, file)


def write_text(wxfilename: Filename, text: str) -> None:
    """Write UTF-8 to a path, `-` or `| command`."""
    with open_output(wxfilename) as stream:
        # A path from the command line holds surrogates where the locale could not decode it.
        stream.write(text.encode(errors="surrogateescape"))


@contextmanager
def open_output(wxfilename: Filename) -> Iterator[BinaryIO]:
    """Open a path, `-` or `| command` for writing bytes. A file appears whole or not at all."""
    with _reporting(f"cannot write {output_name(wxfilename)}"), _open_target(wxfilename) as stream:
        yield stream


def check_writable(*outputs: Filename | None) -> None:
    """Refuse now, before the long work, what could not be written after it. Nothing is created.

    An output is a wxfilename, a wspecifier, or None for one that was not asked for.
    """
    for output in outputs:
        if output is None:
            continue
        for wxfilename in _files_of(output):
            if (path := _output_path(wxfilename)) and not _is_descriptor(path):
                with _reporting(f"cannot write {path}"):
                    _check_target(path)


def claim_outputs(*outputs: Filename | None) -> None:
    """Refuse two outputs in one file and, until each is written, any reading of it."""
    paths = (_output_path(name) for output in filter(None, outputs) for name in _files_of(output))
    claims.claim(path for path in paths if path and not _is_stream(path))


def _files_of(output: Filename) -> list[Filename]:
    if not is_specifier(output):
        return [output]
    prefix, _, targets = str(output).partition(":")
    return [*targets.split(",", 1)] if {"ark", "scp"} <= set(prefix.split(",")) else [targets]


def _check_target(path: Path) -> None:
    """A rename needs no leave from the file that it replaces, so that is asked for here."""
    if path.is_dir():
        raise SpldaError(f"cannot write {path}: it is a folder")
    if path.exists() and not os.access(path, os.W_OK):
        raise SpldaError(f"cannot write {path}: it is write-protected")
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        raise SpldaError(f"cannot write {path}: the folder {folder} does not exist")
    if not _is_stream(path) and not os.access(folder, os.W_OK | os.X_OK):
        raise SpldaError(f"cannot write {path}: the folder {folder} is write-protected")


def _output_path(wxfilename: Filename) -> Path | None:
    """The file that an output names, and None for `-` or `| command`."""
    if isinstance(wxfilename, Path):
        return wxfilename
    _check_filename(wxfilename)
    if wxfilename == "-" or wxfilename.lstrip().startswith("|"):
        return None
    if wxfilename.rstrip().endswith("|"):
        raise SpldaError(f"cannot write '{wxfilename}': a command to write to starts with '|'")
    return Path(wxfilename)


def _open_target(wxfilename: Filename) -> AbstractContextManager[BinaryIO]:
    if path := _output_path(wxfilename):
        return _create_file(path)
    if wxfilename == "-":
        return _open_standard_output()
    return write_to_command(str(wxfilename).lstrip()[1:].strip())


def _check_filename(filename: str) -> None:
    if not filename:
        raise SpldaError("a file name is empty; write '-' for standard input or output")
    if is_specifier(filename):
        prefix = filename.partition(":")[0]
        raise SpldaError(f"'{filename}' names a table, but a file belongs here: drop '{prefix}:'")


def _read_blocks(file: BinaryIO) -> Iterator[bytes]:
    # Start small: the reader may want one vector from the middle of a large ark.
    size = _FIRST_BLOCK_SIZE
    while block := file.read(size):
        yield block
        size = min(2 * size, BLOCK_SIZE)


@contextmanager
def _open_standard_input() -> Iterator[Iterator[bytes]]:
    claims.check_input("/dev/stdin")
    with _reporting("cannot read standard input"):
        yield _read_blocks(sys.stdin.buffer)


@contextmanager
def _open_standard_output() -> Iterator[BinaryIO]:
    sys.stdout.flush()
    if isinstance(sys.stdout.buffer, io.RawIOBase):
        # Under `python -u` a write may stop short, as on a full disk, and raise nothing.
        with os.fdopen(sys.stdout.fileno(), "wb", closefd=False) as stream:
            yield stream
    else:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()


@contextmanager
def _create_file(path: Path) -> Iterator[BinaryIO]:
    with ExitStack() as stack:
        # Appending, so that /dev/stdout does not empty a log that the shell opened with `>>`.
        file = stack.enter_context(path.open("ab") if _is_stream(path) else _replace_file(path))
        if path.suffix == ".gz":
            # With no name and no time in the header, equal data gives equal bytes.
            zipped = gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0)
            file = cast(BinaryIO, stack.enter_context(zipped))
        yield file


def _is_stream(path: Path) -> bool:
    """Whether a path is a device, a FIFO or an open descriptor, which a rename would destroy."""
    return _is_descriptor(path) or (path.exists() and not path.is_file() and not path.is_dir())


def _is_descriptor(path: Path) -> bool:
    return str(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/"))


@contextmanager
def _replace_file(path: Path) -> Iterator[BinaryIO]:
    _check_target(path)
    target = Path(os.path.realpath(path))  # Write through a symbolic link, not over it.
    temporary = target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.tmp")
    try:
        with temporary.open("xb") as file:
            with suppress(OSError):  # The file is new, or its file system has no permissions.
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            yield file
        temporary.replace(target)
        claims.release(target)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def _reporting(action: str) -> Iterator[None]:
    try:
        yield
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise SpldaError(f"{action}: it is not a whole gzip file ({error})") from None
    except OSError as error:
        raise SpldaError(f"{action}: {error.strerror or error}") from None
