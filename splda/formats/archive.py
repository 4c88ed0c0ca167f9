"""Our own files of named arrays: NumPy's `.npz`, with a kind and a version, and no pickle."""

import math
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from splda.errors import SpldaError
from splda.formats.streams import open_output


class Archive(dict[str, np.ndarray]):
    """The arrays of a file, by name. A missing one is the file's fault."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path

    def __missing__(self, name: str) -> np.ndarray:
        raise SpldaError(f"{self.path}: '{name}' is missing; splda did not write this file whole")


def write_archive(path: Path, kind: str, version: int, arrays: Mapping[str, Any]) -> None:
    with open_output(path) as stream:
        np.savez(stream, kind=kind, format_version=version, **arrays)


def read_archive(path: Path, kind: str, newest_version: int) -> Archive:
    archive = Archive(path)
    try:
        with zipfile.ZipFile(path) as zipped:
            for member in zipped.infolist():
                archive[member.filename.removesuffix(".npy")] = _read_member(zipped, member)
    except OSError as error:
        raise SpldaError(f"cannot read {path}: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError) as error:
        raise SpldaError(f"{path}: this is not a whole .npz file of arrays ({error})") from None
    if str(archive.get("kind")) != kind:
        raise SpldaError(f"{path}: this is not a file of kind '{kind}'")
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


def unpack_words(packed: np.ndarray) -> list[str]:
    return packed.tobytes().decode().split("\n") if packed.size else []
