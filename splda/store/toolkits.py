"""What each toolkit's files mean, and which back ends they can hold.

A conversion changes no score beyond rounding, or it is refused.
"""

import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi import objects
from splda.formats.kaldi.objects import PldaArrays
from splda.formats.toolkits import vbx, wespeaker
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing

logger = logging.getLogger(__name__)

KALDI_FILES = ("mean.vec", "transform.mat", "plda")

# Two matrices this near are equal but for the float32 of `transform.mat`.
_ROUNDING = 1e-6
# VBx and pyannote invert a matrix made of 1/psi, which a wider spread loses in rounding error.
_LEAST_PSI_RATIO = 1e-9

BackEnd = tuple[Preprocessing, Plda]


class Toolkit(NamedTuple):
    """`files` lie in the folder that `read` and `write` take. With none, they take one file.

    `express` gives the same back end in the form that `write` needs, or says why there is none.
    """

    title: str
    files: tuple[str, ...]
    read: Callable[[Path], BackEnd]
    express: Callable[[Preprocessing, Plda], BackEnd]
    write: Callable[[Path, Preprocessing, Plda], None]


def as_plda(arrays: PldaArrays, name: str) -> Plda:
    mean, transform, psi = arrays
    if np.linalg.slogdet(transform)[0] == 0:
        raise SpldaError(f"{name}: the model's transform is singular")
    order = np.argsort(-psi, kind="stable")
    return Plda(mean, transform[order], psi[order])


def _arrays(plda: Plda, scale: float = 1.0) -> PldaArrays:
    """The model of vectors that are `scale` times as long."""
    return PldaArrays(plda.mean * scale, plda.transform / scale, plda.psi)


def _read_kaldi(folder: Path) -> BackEnd:
    mean_file, transform_file, plda_file = (folder / name for name in KALDI_FILES)
    plda, mean = as_plda(objects.read_plda(plda_file), str(plda_file)), np.empty(0)
    if os.path.lexists(mean_file):
        mean = objects.read_vector(mean_file).astype(np.float64)
    if not os.path.lexists(transform_file):
        return _untransformed(folder, mean, plda.dim), plda
    transform = objects.read_matrix(transform_file).astype(np.float32)
    rows, columns = transform.shape
    if rows != plda.dim or (len(mean) and columns - len(mean) not in (0, 1)):
        start = f"from the {len(mean)} dimensions of {mean_file} " if len(mean) else ""
        raise SpldaError(
            f"{transform_file} is {rows} by {columns}, which does not lead {start}"
            f"to the {plda.dim} of {plda_file}"
        )
    return Preprocessing(mean, transform), plda


def _untransformed(folder: Path, mean: np.ndarray, dim: int) -> Preprocessing:
    """Kaldi's i-vector recipes have no LDA, and so no `transform.mat`."""
    lack = f"{folder} has no transform.mat"
    if others := sorted(path.name for path in folder.glob("*.mat")):
        raise SpldaError(f"{lack}. If {others[0]} is its transform, link it to that name")
    if len(mean) not in (0, dim):
        raise SpldaError(
            f"{lack} to lead from the {len(mean)} dimensions of mean.vec to the {dim} of plda"
        )
    logger.warning("%s, so the model is taken to be of vectors that were not transformed", lack)
    return Preprocessing(mean, np.eye(dim, dtype=np.float32))


def _for_kaldi(steps: Preprocessing, plda: Plda) -> BackEnd:
    _require_scaling(steps)
    if steps.scales_first:
        raise SpldaError(
            "it normalises the length and then subtracts a second mean, and Kaldi's folder "
            "normalises only at the end. Adapting the model, or centring it anew with --mean, "
            "removes the second mean; --plda-only leaves the preprocessing to you"
        )
    return steps, plda


def _write_kaldi(folder: Path, steps: Preprocessing, plda: Plda) -> None:
    mean_file, transform_file, plda_file = (folder / name for name in KALDI_FILES)
    objects.write_matrix(transform_file, steps.transform)
    if len(steps.mean):
        objects.write_vector(mean_file, steps.mean)
    else:
        mean_file.unlink(missing_ok=True)
    objects.write_plda(plda_file, *_arrays(plda))


def _read_vbx(folder: Path) -> BackEnd:
    transform, plda = vbx.read_vbx(folder)
    unit = as_plda(plda, str(folder / "plda"))
    return _two_steps(*transform), Plda(*_arrays(unit, np.sqrt(unit.dim)))


def _read_pyannote(folder: Path) -> BackEnd:
    (mean1, lda, mean2), plda = vbx.read_pyannote(folder)
    steps = _two_steps(mean1, lda, mean2 / np.sqrt(len(lda)))
    return steps, as_plda(plda, str(folder / "plda.npz"))


def _two_steps(mean1: np.ndarray, lda: np.ndarray, mean2: np.ndarray) -> Preprocessing:
    if not mean2.any():
        return Preprocessing(mean1, lda.T)
    return Preprocessing(mean1, np.column_stack([lda.T, -mean2]), scales_first=True)


def _for_vbx(steps: Preprocessing, plda: Plda) -> BackEnd:
    _require_scaling(steps)
    if weak := np.count_nonzero(plda.psi <= _LEAST_PSI_RATIO * plda.psi[0]):
        floor = max(1e-6, 10 * _LEAST_PSI_RATIO * plda.psi[0])
        raise SpldaError(
            f"its between-speaker variance, psi, is zero or nearly so in {weak} of {plda.dim} "
            f"dimensions, and that toolkit divides by psi. --psi-floor={floor:.0e} raises it, and "
            "so changes the scores a little"
        )
    return steps if steps.scales_first else _without_offset(steps), plda


def _write_vbx(folder: Path, steps: Preprocessing, plda: Plda) -> None:
    vbx.write_vbx(folder, _transform(steps, 1.0), _arrays(plda, 1 / np.sqrt(plda.dim)))


def _write_pyannote(folder: Path, steps: Preprocessing, plda: Plda) -> None:
    vbx.write_pyannote(folder, _transform(steps, np.sqrt(len(steps.mean))), _arrays(plda))


def _transform(steps: Preprocessing, first_length: float) -> vbx.Transform:
    lda = np.ascontiguousarray(steps.matrix.T, np.float64)
    return vbx.Transform(steps.mean, lda, -first_length * steps.offset.astype(np.float64))


def _read_wespeaker(path: Path) -> BackEnd:
    model = wespeaker.read_wespeaker(path)
    plda, mean = as_plda(model.plda, str(path)), model.indomain_mean
    zero, identity = np.zeros(plda.dim), np.eye(plda.dim, dtype=np.float32)
    if mean is None:
        mean = zero
        if model.subtract_train_set_mean:
            logger.warning(
                "%s: the model is of centred vectors, but WeSpeaker does not store their mean. "
                "It is taken as zero until the model is centred anew or adapted",
                path,
            )
    if model.normalize_length:
        centres = model.subtract_train_set_mean or bool(mean.any())
        return Preprocessing(mean, identity, centres=centres), plda
    # With no scaling between them the two means are one, and centring anew must replace both.
    steps = Preprocessing(mean + plda.mean, identity, scales_last=False)
    return steps, Plda(zero, plda.transform, plda.psi)


def _for_wespeaker(steps: Preprocessing, plda: Plda) -> BackEnd:
    if not steps.scales_last:
        return steps, plda
    matrix = steps.matrix.astype(np.float64)
    rotation = matrix / (np.sqrt(np.sum(matrix**2) / plda.dim) or 1)
    identity = np.eye(len(steps.mean))
    square = matrix.shape == identity.shape
    if steps.scales_first or not square or abs(rotation.T @ rotation - identity).max() > _ROUNDING:
        raise SpldaError(
            "it transforms the vectors (by LDA, a whitening or a second mean) before it normalises "
            "their length, and WeSpeaker's file has no place for that. Train with 'transform: "
            "none', or give --plda-only and preprocess the vectors yourself"
        )
    # A rotation keeps lengths, so it can move past the scaling and into the model.
    plda = Plda(rotation.T @ plda.mean, plda.transform @ rotation, plda.psi)
    return Preprocessing(_without_offset(steps).mean, identity, centres=steps.centres), plda


def _write_wespeaker(path: Path, steps: Preprocessing, plda: Plda) -> None:
    if not steps.scales_last:
        arrays = PldaArrays(plda.mean + steps.mean, plda.transform, plda.psi)
        wespeaker.write_wespeaker(path, wespeaker.WeSpeaker(arrays, False, False, None))
        return
    mean = steps.mean if steps.mean.any() else None
    wespeaker.write_wespeaker(path, wespeaker.WeSpeaker(_arrays(plda), True, steps.centres, mean))
    if mean is not None:
        logger.warning(
            "%s: WeSpeaker does not take the vectors' mean from this file. Score with "
            "--indomain_scp_path %s",
            *(path, wespeaker.mean_files(path)[1]),
        )


def _require_scaling(steps: Preprocessing) -> None:
    if not steps.scales_last:
        raise SpldaError(
            "it is a model of vectors whose length is left alone, and that toolkit's back end "
            "always normalises the length. --to=kaldi --plda-only gives the PLDA model by itself"
        )


def _without_offset(steps: Preprocessing) -> Preprocessing:
    """Move the offset into the mean: A(x − m) + b = A(x − (m − s)), where As = b."""
    if not steps.offset.any():
        return steps
    matrix, offset = steps.matrix.astype(np.float64), steps.offset.astype(np.float64)
    shift = np.linalg.lstsq(matrix, offset, rcond=None)[0]
    if np.linalg.norm(matrix @ shift - offset) > _ROUNDING * np.linalg.norm(offset):
        raise SpldaError(
            "no shift of the raw vectors gives the offset in the last column of its transform, and "
            "that toolkit has no other place for it"
        )
    return Preprocessing(steps.mean - shift, matrix)


KALDI = Toolkit("Kaldi", KALDI_FILES, _read_kaldi, _for_kaldi, _write_kaldi)
VBX = Toolkit("VBx", vbx.VBX_FILES, _read_vbx, _for_vbx, _write_vbx)
PYANNOTE = Toolkit("pyannote", vbx.PYANNOTE_FILES, _read_pyannote, _for_vbx, _write_pyannote)
WESPEAKER = Toolkit("WeSpeaker", (), _read_wespeaker, _for_wespeaker, _write_wespeaker)

TOOLKITS = {toolkit.title.lower(): toolkit for toolkit in (KALDI, VBX, PYANNOTE, WESPEAKER)}
