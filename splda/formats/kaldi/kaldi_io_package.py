"""The only module that touches the kaldi-io package.

It writes single vectors and matrices correctly. Its readers accept truncated data and garble
UTF-8 keys, so splda reads with its own.
"""

import functools
import importlib
import io
import os
from types import ModuleType

import numpy as np


class _Buffer(io.BytesIO):
    mode = "wb"  # kaldi-io insists on it.


def format_binary(array: np.ndarray) -> bytes:
    """A float32 or float64 vector or matrix in the binary form, from the binary mark on."""
    package = load_kaldi_io()
    write = package.write_vec_flt if array.ndim == 1 else package.write_mat
    buffer = _Buffer()
    write(buffer, array)
    return buffer.getvalue()


@functools.cache
def load_kaldi_io() -> ModuleType:
    """Import the package without its side effects.

    On import it prints a banner unless `KALDI_ROOT` exists, and runs a shell to extend `PATH`.
    """
    saved = {variable: os.environ.get(variable) for variable in ("KALDI_ROOT", "PATH")}
    popen = os.popen
    os.environ["KALDI_ROOT"] = os.curdir
    os.environ.setdefault("PATH", os.defpath)
    os.popen = lambda *_: io.StringIO()  # type: ignore[assignment]
    try:
        return importlib.import_module("kaldi_io")
    finally:
        os.popen = popen
        for variable, value in saved.items():
            if value is None:
                del os.environ[variable]
            else:
                os.environ[variable] = value
