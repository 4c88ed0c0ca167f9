"""Models on disk: a Kaldi `plda`, and a folder that holds one with its preprocessing."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi import objects
from splda.formats.kaldi.tables import VectorTable
from splda.formats.streams import Filename, check_writable, input_name
from splda.maths.model import Plda
from splda.maths.preprocessing import Preprocessing
from splda.workflows.checks import check_dimension

MODEL_FILES = ("mean.vec", "transform.mat", "plda")


def read_plda(rxfilename: Filename) -> Plda:
    """Read a Kaldi `Plda`, binary or text, from a path, `-` or `command |`."""
    mean, transform, psi = objects.read_plda(rxfilename)
    if np.linalg.slogdet(transform)[0] == 0:
        raise SpldaError(f"{input_name(rxfilename)}: the model's transform is singular")
    order = np.argsort(-psi, kind="stable")
    return Plda(mean, transform[order], psi[order])


def write_plda(wxfilename: Filename, model: Plda, *, binary: bool = True) -> None:
    """Write a model that Kaldi reads, to a path, `-` or `| command`."""
    objects.write_plda(wxfilename, model.mean, model.transform, model.psi, binary)


@dataclass(frozen=True, eq=False)
class ModelFolder:
    """All that Kaldi needs to score raw vectors.

    Where the folder has no `mean.vec`, the mean is empty until `recentred` supplies one.
    """

    preprocessing: Preprocessing
    plda: Plda

    @classmethod
    def read(cls, folder: Path) -> "ModelFolder":
        mean_file, transform_file, plda_file = (folder / name for name in MODEL_FILES)
        plda, mean = read_plda(plda_file), np.empty(0)
        if os.path.lexists(mean_file):
            mean = objects.read_vector(mean_file).astype(np.float64)
        transform = objects.read_matrix(transform_file).astype(np.float32)
        rows, columns = transform.shape
        if rows != plda.dim or (len(mean) and columns - len(mean) not in (0, 1)):
            start = f"from the {len(mean)} dimensions of {mean_file} " if len(mean) else ""
            raise SpldaError(
                f"{transform_file} is {rows} by {columns}, which does not lead {start}"
                f"to the {plda.dim} of {plda_file}"
            )
        return cls(Preprocessing(mean, transform), plda)

    def write(self, folder: Path) -> None:
        mean_file, transform_file, plda_file = (folder / name for name in MODEL_FILES)
        check_writable(mean_file, transform_file, plda_file)
        if len(self.preprocessing.mean):
            objects.write_vector(mean_file, self.preprocessing.mean)
        else:
            mean_file.unlink(missing_ok=True)
        objects.write_matrix(transform_file, self.preprocessing.transform)
        write_plda(plda_file, self.plda)

    def check(self, table: VectorTable, name: str = "the source model") -> None:
        """Refuse raw vectors of another dimension."""
        dim, columns = len(self.preprocessing.mean), self.preprocessing.transform.shape[1]
        # With no mean, only the vectors tell whether the transform's last column is an offset.
        if dim or table.vectors.shape[1] != columns - 1:
            check_dimension(table, dim or columns, name)

    def recentred(self, mean: np.ndarray) -> "ModelFolder":
        """The model for raw vectors with this mean. `check` them first."""
        return ModelFolder(Preprocessing(mean, self.preprocessing.transform), self.plda)

    def prepare(self, table: VectorTable) -> VectorTable:
        self.check(table)
        if not len(self.preprocessing.mean):
            raise SpldaError(
                f"cannot centre {table.name}: the model's folder has no mean.vec. Adapt the "
                "model, or put the mean of the new domain there"
            )
        return VectorTable(table.keys, self.preprocessing.apply(table.vectors), table.name)


def model_files(folder: Path) -> list[Path]:
    """The files that `ModelFolder.read` reads."""
    paths = [folder / name for name in MODEL_FILES]
    return [path for path in paths if path.name != "mean.vec" or os.path.lexists(path)]
