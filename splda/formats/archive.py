"""Our own files of named arrays: NumPy's `.npz`, with a kind and a version, and no pickle."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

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
    with open_npz(path) as members:
        archive.update((name, read().copy(order="K")) for name, read in members)
    if str(archive.get("kind")) != kind:
        raise SpldaError(f"{path}: this is not a file of kind '{kind}'")
    archive.check({"format_version": ""}, {})
    if (version := int(archive["format_version"])) > newest_version:
        raise SpldaError(
            f"{path} has format version {version}, and this splda reads up to {newest_version}; "
            "upgrade splda"
        )
    return archive


def pack_words(words: list[str]) -> np.ndarray:
    """Keys as the bytes of their lines, which takes far less room than an array of strings."""
    return np.frombuffer("\n".join(words).encode(), np.uint8)
