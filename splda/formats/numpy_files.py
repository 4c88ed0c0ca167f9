"""NumPy's `.npy` and `.npz` files, which may come from anywhere. Nothing is ever unpickled."""

import functools
import io
import math
import os
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from splda.base.errors import SpldaError
from splda.formats.kaldi.arrays import as_vector
from splda.formats.kaldi.cursor import Cursor, FormatError, located
from splda.formats.streams import BLOCK_SIZE, open_file_blocks

NPY_MAGIC = b"\x93NUMPY"
MAX_HEADER_BYTES = 4096
# Vectors hardly compress, so only a zip bomb unpacks to more than this many times its size.
MAX_EXPANSION = 100
_ANY_FILE_MAY_HOLD = 1 << 24

# What zipfile and NumPy's parser of headers raise on damaged bytes.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
    *(ValueError, TypeError, SyntaxError, tokenize.TokenError),
)


def parse_npy(cursor: Cursor) -> np.ndarray:
    """Parse an array of real numbers or of strings."""
    if not cursor.accept(NPY_MAGIC):
        raise FormatError("this is not an .npy file, as numpy.save writes them")
    version = cursor.take(2)[0]
    length = int.from_bytes(cursor.take(2 if version == 1 else 4), "little")
    if length > MAX_HEADER_BYTES:
        raise FormatError(f"an .npy header of more than {MAX_HEADER_BYTES:,} bytes")
    shape, fortran_order, dtype = _parse_header(cursor.take(length))
    values = np.frombuffer(cursor.take(math.prod(shape) * dtype.itemsize), dtype)
    return values.reshape(shape, order="F" if fortran_order else "C")


@functools.lru_cache  # A table has one header many times over, and parsing it is the slow part.
def _parse_header(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    try:
        stream = io.BytesIO(len(header).to_bytes(2, "little") + header)
        shape, fortran_order, dtype = npy.read_array_header_1_0(stream)
    except _DAMAGE:
        raise FormatError("the .npy header is damaged") from None
    if dtype.hasobject:
        raise FormatError("it holds pickled objects, which are never loaded; save plain arrays")
    if dtype.kind not in "fiuUS" or not dtype.itemsize:
        raise FormatError(f"an array of {dtype}, where real numbers belong")
    if min(shape, default=1) < 1 or len(shape) > 32:
        raise FormatError(f"an array of shape {shape}, where a vector belongs")
    return tuple(map(int, shape)), fortran_order, dtype


@contextmanager
def open_npz(path: Path) -> Iterator[zipfile.ZipFile]:
    """Open a zip whose members unpack to a size in proportion to its own."""
    try:
        with zipfile.ZipFile(path) as zipped:
            members = zipped.infolist()
            size = sum(member.file_size for member in members)
            if size > max(_ANY_FILE_MAY_HOLD, MAX_EXPANSION * path.stat().st_size):
                raise SpldaError(
                    f"{path} unpacks to {size:,} bytes, more than {MAX_EXPANSION} times its size; "
                    "if you trust it, save it again with numpy.savez"
                )
            # With the other methods, zipfile unpacks first and looks at the size afterwards.
            if {m.compress_type for m in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
                raise ValueError("it is compressed in a way that NumPy never uses")
            yield zipped
    except OSError as error:
        raise SpldaError(f"cannot read {path}: {error.strerror or error}") from None
    except _DAMAGE as error:
        raise SpldaError(f"{path}: this is not a whole .npz file of arrays ({error})") from None


def numpy_vectors(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """Give each key and vector of an `.npz`, or of a folder of `.npy` files."""
    for key, array in _folder_arrays(path) if path.is_dir() else _npz_arrays(path):
        with located(f"{path}, key {key}"):
            vector = as_vector(array)
        yield key, vector


def _npz_arrays(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    def read(member: zipfile.ZipInfo) -> tuple[str, np.ndarray]:
        key = member.filename.removesuffix(".npy")
        with zipped.open(member) as stream, located(f"{path}, key {key}"):
            return key, _parse_file(iter(functools.partial(stream.read, BLOCK_SIZE), b""))

    with open_npz(path) as zipped:
        members = [member for member in zipped.infolist() if not member.filename.endswith("/")]
        if len(members) != 2:
            yield from map(read, members)
            return
        pair = list(map(read, members))
        rows, keys = sorted((array for _, array in pair), key=lambda a: a.dtype.kind in "US")
        if keys.dtype.kind in "US" and rows.ndim > 1 and keys.shape == rows.shape[:1]:
            names = (key if isinstance(key, str) else key.decode() for key in keys.tolist())
            yield from zip(names, rows, strict=True)
        else:
            yield from pair


def _folder_arrays(folder: Path) -> Iterator[tuple[str, np.ndarray]]:
    """A key is a file's path inside the folder, without `.npy`."""
    names = sorted(name.removesuffix(".npy") for name in _npy_names(folder, ()))
    if not names:
        raise SpldaError(f"{folder} is a folder with no .npy files; name the table in it")
    for name in names:
        path = folder / f"{name}.npy"
        with open_file_blocks(path) as blocks, located(str(path)):
            array = _parse_file(blocks)
        # The key is the name's own bytes, whatever the locale.
        yield os.fsencode(name).decode(errors="replace"), array


def _npy_names(folder: Path, parents: tuple[Path, ...]) -> Iterator[str]:
    """Follow links, but not in circles. Hidden files, such as macOS's `._x.npy`, are left out."""
    if (real := folder.resolve()) in parents:
        return
    try:
        entries = [entry for entry in os.scandir(folder) if not entry.name.startswith(".")]
        for entry in entries:
            if entry.is_dir():
                inner = _npy_names(folder / entry.name, (*parents, real))
                yield from (f"{entry.name}/{name}" for name in inner)
            elif entry.name.endswith(".npy"):
                yield entry.name
    except OSError as error:
        raise SpldaError(f"cannot read {folder}: {error.strerror}") from None


def _parse_file(blocks: Iterator[bytes]) -> np.ndarray:
    cursor = Cursor(blocks)
    array = parse_npy(cursor)
    if cursor.peek(1):  # Reaching the end also makes zipfile test its checksum.
        raise FormatError("more data follows the one array that belongs here")
    return array
