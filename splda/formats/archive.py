"""Our own files of named arrays: NumPy's `.npz`, with a kind and a version, and no pickle."""

import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from splda.base.errors import SpldaError
from splda.formats.numpy_files import open_npz
from splda.formats.streams import open_output


class Archive(dict[str, np.ndarray]):
    """The arrays of a file, by name. A missing one is the file's fault."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path

    def __missing__(self, name: str) -> np.ndarray:
        raise SpldaError(f"{self.path}: '{name}' is missing; splda did not write this file whole")

    def check(self, layout: Mapping[str, str], sizes: dict[str, int]) -> None:
        """Require finite numbers of given shapes, such as `{"mean": "d", "within": "d d"}`.

        Each axis is a name in `sizes`. One that is new is added, with the size first seen.
        """
        for name, axes in layout.items():
            array, names = self[name], axes.split()
            self.require(array.dtype.kind in "iuf" and np.isfinite(array).all(), name)
            expected = tuple(map(sizes.setdefault, names, array.shape))
            self.require(array.ndim == len(names) and array.shape == expected, name)

    def words(self, name: str) -> list[str]:
        """The inverse of `pack_words`."""
        try:
            return self[name].tobytes().decode().split("\n") if self[name].size else []
        except UnicodeDecodeError:
            raise self.damaged(name) from None

    def require(self, condition: bool | np.bool_, name: str) -> None:
        if not condition:
            raise self.damaged(name)

    def damaged(self, name: str) -> SpldaError:
        return SpldaError(f"{self.path}: '{name}' has a shape or values that splda never writes")


def write_archive(path: Path, kind: str, version: int, arrays: Mapping[str, Any]) -> None:
    if path.suffix == ".gz":
        raise SpldaError(f"cannot write {path}: an .npz file cannot be gzipped; drop the .gz")
    with open_output(path) as stream:
        np.savez(stream, kind=kind, format_version=version, **arrays)


def read_archive(path: Path, kind: str, newest_version: int) -> Archive:
    archive = Archive(path)
    with open_npz(path) as zipped:
        for member in zipped.infolist():
            archive[member.filename.removesuffix(".npy")] = _read_member(zipped, member)
    if str(archive.get("kind")) != kind:
        raise SpldaError(f"{path}: this is not a file of kind '{kind}'")
    archive.check({"format_version": ""}, {})
    if (version := int(archive["format_version"])) > newest_version:
        raise SpldaError(
            f"{path} has format version {version}, and this splda reads up to {newest_version}; "
            "upgrade splda"
        )
    return archive


def _read_member(zipped: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    with zipped.open(member) as stream:
        # Read to the end first, so that the checksum is known to hold before NumPy sees a byte.
        while stream.read(1 << 22):
            pass
        stream.seek(0)
        npy.read_magic(stream)
        shape, _, dtype = npy.read_array_header_1_0(stream)
        if math.prod(shape) * dtype.itemsize > member.file_size:
            raise ValueError(f"{member.filename} claims more data than it holds")
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)


def pack_words(words: list[str]) -> np.ndarray:
    """Keys as the bytes of their lines, which takes far less room than an array of strings."""
    return np.frombuffer("\n".join(words).encode(), np.uint8)
