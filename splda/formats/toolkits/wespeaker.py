"""WeSpeaker's PLDA: one HDF5 file.

WeSpeaker subtracts the mean of the vectors that `--indomain_scp_path` lists, if it is given. With
`normalize_length` it then scales to length √d. It scores transform · x + offset.

Its file has no place for that mean. We write it beside the file, as a table of one vector for that
option, and into the file under a name that WeSpeaker passes over.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.cursor import located
from splda.formats.kaldi.objects import PldaArrays, checked_plda
from splda.formats.kaldi.tables import write_vectors
from splda.formats.streams import check_writable, write_text
from splda.formats.toolkits.arrays import read_hdf5, write_hdf5

_LAYOUT = {
    **{"mu": "d", "transform": "d d", "psi": "d", "offset": "d"},
    **{"normalize_length": "", "subtract_train_set_mean": "", "indomain_mean": "d"},
}
# Up to version 1.2.0 the file has neither, and WeSpeaker always does both.
_FLAGS = "normalize_length", "subtract_train_set_mean"
_MEAN_KEY = "mean"


class WeSpeaker(NamedTuple):
    plda: PldaArrays
    normalize_length: bool
    subtract_train_set_mean: bool
    indomain_mean: np.ndarray | None


def read_wespeaker(path: Path) -> WeSpeaker:
    arrays = read_hdf5(path, _LAYOUT, {}, optional=[*_FLAGS, "indomain_mean"])
    mean, transform, offset = arrays["mu"], arrays["transform"], arrays["offset"]
    if not np.allclose(transform @ mean, -offset, rtol=1e-9, atol=1e-12):
        try:
            mean = np.linalg.solve(transform, -offset)  # Scores depend on the offset alone.
        except np.linalg.LinAlgError:
            raise SpldaError(f"{path}: the model's transform is singular") from None
    with located(str(path)):
        plda = checked_plda(mean, transform, arrays["psi"])
    normalises, centres = (bool(arrays.get(flag, True)) for flag in _FLAGS)
    return WeSpeaker(plda, normalises, centres, arrays.get("indomain_mean"))


def mean_files(path: Path) -> tuple[Path, Path]:
    """The ark and the scp that hold a model's `indomain_mean`."""
    return path.with_name(f"{path.name}.mean.ark"), path.with_name(f"{path.name}.mean.scp")


def write_wespeaker(path: Path, model: WeSpeaker) -> None:
    mean, transform, psi = model.plda
    arrays = {"mu": mean, "transform": transform, "psi": psi, "offset": -transform @ mean}
    flags = {
        "normalize_length": int(model.normalize_length),
        "subtract_train_set_mean": int(model.subtract_train_set_mean),
    }
    if model.indomain_mean is None:
        write_hdf5(path, arrays | flags)
        return
    ark, scp = mean_files(path)
    check_writable(ark, scp)
    write_hdf5(path, arrays | flags | {"indomain_mean": model.indomain_mean})
    write_vectors(ark, [_MEAN_KEY], model.indomain_mean[None])
    write_text(scp, f"{_MEAN_KEY} {ark.absolute()}:{len(_MEAN_KEY) + 1}\n")
