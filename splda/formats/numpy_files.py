"""NumPy's `.npy` and `.npz` files, which may come from anywhere. Nothing is ever unpickled."""

import functools
import io
import math
import os
import sys
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from splda.base.errors import SpldaError, about
from splda.formats.claims import check_input
from splda.formats.folders import npy_names
from splda.formats.kaldi.arrays import as_vector
from splda.formats.kaldi.cursor import Cursor, FormatError, located
from splda.formats.streams import BLOCK_SIZE, open_file_blocks
from splda.formats.text import refuse_other_kind
from splda.formats.titles import is_title, key_column

NPY_MAGIC = b"\x93NUMPY"
MAX_HEADER_BYTES = 4096
# Vectors hardly compress, so only a zip bomb unpacks to more than this many times its size.
MAX_EXPANSION = 100
_ANY_FILE_MAY_HOLD = 1 << 24
# An .npz of more arrays than this has one for each key.
_MAX_COLUMNS = 32

# What zipfile and NumPy's parser of headers raise on damaged bytes.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
    *(ValueError, TypeError, SyntaxError, tokenize.TokenError),
)


def parse_npy(cursor: Cursor) -> np.ndarray:
    """Parse an array of real numbers, truth values or strings."""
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
    if dtype.kind not in "bfiuUS" or not dtype.itemsize:
        raise FormatError(f"an array of {dtype}, where real numbers belong")
    # An empty array has no data to run short, so nothing else limits its other axes.
    extent = math.prod(filter(None, shape)) * dtype.itemsize
    if min(shape, default=0) < 0 or len(shape) > 32 or extent > sys.maxsize:
        raise FormatError(f"an array of shape {shape}, where a vector belongs")
    return tuple(map(int, shape)), fortran_order, dtype


@contextmanager
def open_npz(path: Path) -> Iterator[list[tuple[str, Callable[[], np.ndarray]]]]:
    """Give the name of each array, and a function that reads it. The array is read-only."""

    def read(name: str, member: zipfile.ZipInfo) -> np.ndarray:
        with zipped.open(member) as stream, located(f"{path}, key {name}"):
            return _parse_file(iter(functools.partial(stream.read, BLOCK_SIZE), b""))

    check_input(path)
    try:
        with zipfile.ZipFile(path) as zipped:
            members = [member for member in zipped.infolist() if not member.filename.endswith("/")]
            size = sum(member.file_size for member in members)
            if size > max(_ANY_FILE_MAY_HOLD, MAX_EXPANSION * path.stat().st_size):
                raise SpldaError(
                    f"{path} unpacks to {size:,} bytes, more than {MAX_EXPANSION} times its size; "
                    "if you trust it, save it again with numpy.savez"
                )
            # With the other methods, zipfile unpacks first and looks at the size afterwards.
            if {m.compress_type for m in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
                raise ValueError("it is compressed in a way that NumPy never uses")
            named = ((member.filename.removesuffix(".npy"), member) for member in members)
            yield [(name, functools.partial(read, name, member)) for name, member in named]
    except OSError as error:
        raise SpldaError(f"cannot read {path}: {error.strerror or error}") from None
    except _DAMAGE as error:
        refuse_other_kind(path, but=b"PK")
        raise SpldaError(f"{path}: this is not a whole .npz file of arrays ({error})") from None


def numpy_vectors(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """Give each key and vector of an `.npz`, or of a folder of `.npy` files."""
    for key, array in _folder_arrays(path) if path.is_dir() else _npz_arrays(path):
        with located(f"{path}, key {key}"):
            if array.ndim == 2 and array.size not in array.shape:
                raise FormatError(
                    f"a matrix of shape {array.shape} where a vector belongs. If each row is one, "
                    "give them keys: numpy.savez(FILE, keys=..., vectors=...)"
                )
            vector = as_vector(array)
        yield key, vector


def _npz_arrays(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    with open_npz(path) as members:
        arrays = ((key, read()) for key, read in members)
        if len(members) > _MAX_COLUMNS:
            yield from arrays
        else:
            few = list(arrays)
            with about(str(path)):
                rows = keyed_rows(dict(few), str(path))
            yield from rows or few


def keyed_rows(arrays: dict[str, np.ndarray], name: str) -> Iterable[tuple[str, np.ndarray]]:
    """The rows of a matrix under the keys beside it, or nothing if these arrays are not such."""
    lists = {title: a for title, a in arrays.items() if a.ndim == 1 and a.dtype.kind in "iuUS"}
    matrices = {title: a for title, a in arrays.items() if a.ndim > 1 and a.dtype.kind in "fiu"}
    names = [title for title, a in lists.items() if a.dtype.kind in "US"]
    lists = {title: lists[title] for title in names if not is_title(title, ["speaker"])} or lists
    if not names:  # (1, d) may be one key's vector.
        matrices = {title: a for title, a in matrices.items() if a.size not in a.shape}
    if not lists or not matrices:
        return ()
    if len(matrices) > 1:
        raise SpldaError(f"{' and '.join(matrices)} could all be the vectors; keep one")
    cells = [list(map(_as_key, array.tolist())) for array in lists.values()]
    at = key_column(name, list(lists), list(zip(*cells, strict=False)))
    (title, rows), keys = matrices.popitem(), cells[at]
    if len(keys) != len(rows):
        counts = f"{len(keys)} keys, but '{title}' has {len(rows)} rows"
        raise SpldaError(f"'{list(lists)[at]}' has {counts}")
    return zip(keys, rows, strict=True)


def _as_key(value: str | bytes | int) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _folder_arrays(folder: Path) -> Iterator[tuple[str, np.ndarray]]:
    """A key is a file's path inside the folder, without `.npy`."""
    names = sorted(name.removesuffix(".npy") for name in npy_names(folder))
    for name in names:
        # The key is the name's own bytes, whatever the locale.
        yield os.fsencode(name).decode(errors="replace"), read_npy(folder / f"{name}.npy")


def read_npy(path: Path) -> np.ndarray:
    with open_file_blocks(path) as blocks, located(str(path)):
        return _parse_file(blocks)


def _parse_file(blocks: Iterator[bytes]) -> np.ndarray:
    cursor = Cursor(blocks)
    array = parse_npy(cursor)
    if cursor.peek(1):  # Reaching the end also makes zipfile test its checksum.
        raise FormatError("more data follows the one array that belongs here")
    return array
