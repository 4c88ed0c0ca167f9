"""Named arrays in HDF5 and `.npz` files that other programs wrote. Nothing is unpickled.

A layout gives each array's axes, such as `{"mean": "d", "lda": "d D"}`, and `sizes` the axes that
are known already. HDF5's shapes are checked before its data is read, and `open_npz` limits what a
zip unpacks to, so a small file cannot fill the memory.
"""

import io
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.numpy_files import open_npz
from splda.formats.streams import open_file, open_output

MAX_AXIS = 4096

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
# What h5py raises on damaged bytes.
_DAMAGE = (OSError, KeyError, TypeError, ValueError, OverflowError, RuntimeError)

Arrays = dict[str, np.ndarray]
Layout = Mapping[str, str]


def is_hdf5(path: Path) -> bool:
    if not os.path.isfile(path):  # noqa: PTH113  Path's own test fails on a name that is too long.
        return False
    with open_file(path, is_input=False) as file:
        return file.read(len(_HDF5_MARK)) == _HDF5_MARK


def read_hdf5(
    path: Path, layout: Layout, sizes: dict[str, int], optional: Collection[str] = ()
) -> Arrays:
    import h5py  # It is slow to import, and few runs need it.

    arrays = {}
    with open_file(path) as stream, _blaming(path), h5py.File(stream, "r") as file:
        wanted = [name for name in layout if name not in optional or name in list(file)]
        _check_names(path, wanted, list(file))
        for name in wanted:
            data = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
            if not isinstance(data, h5py.Dataset) or data.external or data.is_virtual:
                raise SpldaError(f"{path}: '{name}' is not an array stored in this file")
            _check_header(path, name, data.shape, data.dtype, layout[name], sizes)
            arrays[name] = _finite(path, name, data[()])
    return arrays


def read_npz(path: Path, layout: Layout, sizes: dict[str, int]) -> Arrays:
    arrays = {}
    with open_npz(path) as members:
        _check_names(path, layout, [name for name, _ in members])
        for name, axes in layout.items():
            array = dict(members)[name]()
            _check_header(path, name, array.shape, array.dtype, axes, sizes)
            arrays[name] = _finite(path, name, array)
    return arrays


def write_hdf5(path: Path, arrays: Mapping[str, Any]) -> None:
    import h5py

    buffer = io.BytesIO()  # HDF5 seeks as it writes.
    with h5py.File(buffer, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array, fletcher32=np.ndim(array) > 0, track_times=False)
    with open_output(path) as stream:
        stream.write(buffer.getbuffer())


def write_npz(path: Path, arrays: Mapping[str, Any]) -> None:
    with open_output(path) as stream:
        np.savez(stream, **arrays)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise SpldaError(f"{path}: this is not a whole HDF5 file ({error})") from None


def _check_names(path: Path, wanted: Collection[str], found: list[str]) -> None:
    if missing := [name for name in wanted if name not in found]:
        held = ", ".join(map(repr, found[:8])) or "nothing"
        raise SpldaError(f"{path}: it lacks {', '.join(map(repr, missing))}, and holds {held}")


def _check_header(
    path: Path, name: str, shape: tuple[int, ...], dtype: np.dtype, axes: str, sizes: dict[str, int]
) -> None:
    if dtype.kind not in "biuf":
        raise SpldaError(f"{path}: '{name}' does not hold real numbers")
    if not all(0 < size <= MAX_AXIS for size in shape):
        raise SpldaError(f"{path}: '{name}' has shape {shape}; an axis has 1 to {MAX_AXIS} values")
    names = axes.split()
    if len(shape) != len(names) or shape != tuple(map(sizes.setdefault, names, shape)):
        expected = " by ".join(str(sizes.get(axis, axis)) for axis in names) or "1"
        raise SpldaError(f"{path}: '{name}' has shape {shape}, where {expected} values belong")


def _finite(path: Path, name: str, array: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        array = np.array(array, np.float64)
    if not np.isfinite(array).all():
        raise SpldaError(f"{path}: '{name}' holds a NaN or an infinity")
    return array
