"""VBx's back end, and the same arrays as pyannote and DiariZen store them.

Both prepare a vector x as scale(ldaᵀ · scale(x − mean1) − mean2). For VBx `scale` gives length 1,
and for the others the square root of the dimension.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from splda.formats.kaldi.cursor import located
from splda.formats.kaldi.objects import PldaArrays, checked_plda, read_plda, write_plda
from splda.formats.toolkits.arrays import read_hdf5, read_npz, write_hdf5, write_npz

VBX_FILES = ("transform.h5", "plda")
PYANNOTE_FILES = ("xvec_transform.npz", "plda.npz")

_TRANSFORM = {"mean1": "d", "lda": "d D", "mean2": "D"}
_PLDA = {"mu": "D", "tr": "D D", "psi": "D"}


class Transform(NamedTuple):
    mean1: np.ndarray
    lda: np.ndarray
    mean2: np.ndarray


def read_vbx(folder: Path) -> tuple[Transform, PldaArrays]:
    transform_file, plda_file = (folder / name for name in VBX_FILES)
    plda = read_plda(plda_file)
    return Transform(**read_hdf5(transform_file, _TRANSFORM, {"D": len(plda.mean)})), plda


def write_vbx(folder: Path, transform: Transform, plda: PldaArrays) -> None:
    transform_file, plda_file = (folder / name for name in VBX_FILES)
    write_hdf5(transform_file, transform._asdict())
    write_plda(plda_file, *plda)


def read_pyannote(folder: Path) -> tuple[Transform, PldaArrays]:
    transform_file, plda_file = (folder / name for name in PYANNOTE_FILES)
    sizes: dict[str, int] = {}
    with located(str(plda_file)):
        plda = checked_plda(*read_npz(plda_file, _PLDA, sizes).values())
    return Transform(**read_npz(transform_file, _TRANSFORM, sizes)), plda


def write_pyannote(folder: Path, transform: Transform, plda: PldaArrays) -> None:
    transform_file, plda_file = (folder / name for name in PYANNOTE_FILES)
    write_npz(transform_file, transform._asdict())
    write_npz(plda_file, dict(zip(_PLDA, plda, strict=True)))
