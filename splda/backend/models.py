"""Models on disk: a Kaldi `plda`, and a back end with its preprocessing, from any toolkit."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from splda.backend.checks import check_dimension
from splda.backend.toolkits import KALDI, PYANNOTE, VBX, WESPEAKER, Toolkit, as_plda
from splda.base.errors import SpldaError
from splda.formats.kaldi import objects
from splda.formats.kaldi.tables import VectorTable
from splda.formats.streams import Filename, check_writable, input_name
from splda.formats.toolkits.arrays import is_hdf5
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing

MODEL_FILES = KALDI.files


def read_plda(rxfilename: Filename) -> Plda:
    """Read a Kaldi `Plda`, binary or text, from a path, `-` or `command |`."""
    if rxfilename != "-" and os.path.isdir(rxfilename):  # noqa: PTH112 (never raises)
        raise SpldaError(f"{rxfilename} is a folder; name the Kaldi `plda` file in it")
    if is_hdf5(Path(rxfilename)):
        raise SpldaError(
            f"{rxfilename} is an HDF5 file, not a Kaldi PLDA model. `splda convert-model "
            "--to=kaldi --plda-only` makes one of WeSpeaker's"
        )
    return as_plda(objects.read_plda(rxfilename), input_name(rxfilename))


def write_plda(wxfilename: Filename, model: Plda, *, binary: bool = True) -> None:
    """Write a model that Kaldi reads, to a path, `-` or `| command`."""
    objects.write_plda(wxfilename, model.mean, model.transform, model.psi, binary)


@dataclass(frozen=True, eq=False)
class ModelFolder:
    """All that it takes to score raw vectors.

    Where a Kaldi folder has no `mean.vec`, the mean is empty until `recentred` supplies one.
    """

    preprocessing: Preprocessing
    plda: Plda

    @classmethod
    def read(cls, path: Path) -> "ModelFolder":
        """Read a folder of any toolkit, or WeSpeaker's one file."""
        toolkit, place = _locate(path)
        return cls(*toolkit.read(place))

    def write(self, folder: Path) -> None:
        """Write Kaldi's files, or, where they would lose a step, those of a toolkit that has it.

        Of re-centred models, only WeSpeaker's can need that. `model_files` lists what was written.
        """
        steps, kaldi_files = self.preprocessing, [folder / name for name in MODEL_FILES]
        check_writable(*kaldi_files)
        if steps.scales_first:
            check_writable(*(folder / name for name in PYANNOTE.files))
            PYANNOTE.write(folder, steps, self.plda)
            replaced = kaldi_files
        elif steps.scales_last and steps.centres:
            KALDI.write(folder, steps, self.plda)
            replaced = []
        else:
            WESPEAKER.write(folder / "plda", steps, self.plda)
            replaced = kaldi_files[:-1]
        for path in replaced:
            path.unlink(missing_ok=True)

    def check(self, table: VectorTable, name: str = "the source model") -> None:
        """Refuse raw vectors of another dimension."""
        dim, columns = len(self.preprocessing.mean), self.preprocessing.transform.shape[1]
        # With no mean, only the vectors tell whether the transform's last column is an offset.
        if dim or table.vectors.shape[1] != columns - 1:
            check_dimension(table, dim or columns, name)

    def recentred(self, mean: np.ndarray) -> "ModelFolder":
        """The model for raw vectors with this mean. `check` them first."""
        return replace(self, preprocessing=self.preprocessing.recentred(mean))

    def prepare(self, table: VectorTable) -> VectorTable:
        self.check(table)
        if not len(self.preprocessing.mean):
            raise SpldaError(
                f"cannot centre {table.name}: the model's folder has no mean.vec. Adapt the "
                "model, or put the mean of the new domain there"
            )
        return VectorTable(table.keys, self.preprocessing.apply(table.vectors), table.name)


def model_files(path: Path) -> list[Path]:
    """The files that `ModelFolder.read` reads."""
    toolkit, place = _locate(path)
    paths = [place / name for name in toolkit.files] or [place]
    return [path for path in paths if path.name != "mean.vec" or path.exists()]


def _locate(path: Path) -> tuple[Toolkit, Path]:
    if found := recognise(path):
        return found
    if not path.exists():
        raise SpldaError(f"cannot read the model {path}: there is no such file or folder")
    if path.is_dir() and (path / "plda").exists():
        return KALDI, path  # Its reader names the file that is missing.
    raise SpldaError(
        f"{path} is not a back end. That is a folder with plda and transform.mat (Kaldi), plda and "
        "transform.h5 (VBx), or plda.npz and xvec_transform.npz (pyannote); or WeSpeaker's file"
    )


def recognise(path: Path) -> tuple[Toolkit, Path] | None:
    """Whose model is at a path, and the folder or file that its reader takes."""
    for file in (path, path / "plda"):
        if is_hdf5(file) and file.name != "transform.h5":
            return WESPEAKER, file
    if (path / "transform.mat").exists():
        return KALDI, path
    if all((path / name).is_file() for name in VBX.files):
        return VBX, path
    for folder in (path, path / "plda"):  # A pyannote pipeline keeps its files in plda/.
        if any((folder / name).exists() for name in PYANNOTE.files):
            return PYANNOTE, folder
    return None
