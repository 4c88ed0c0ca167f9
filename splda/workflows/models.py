"""Models on disk: a Kaldi `plda`, and a folder that holds one with its preprocessing."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi import objects
from splda.formats.kaldi.tables import VectorTable
from splda.formats.streams import Filename, input_name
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
    """All that Kaldi needs to score raw vectors."""

    preprocessing: Preprocessing
    plda: Plda

    @classmethod
    def read(cls, folder: Path) -> "ModelFolder":
        mean_file, transform_file, plda_file = (folder / name for name in MODEL_FILES)
        plda, mean = read_plda(plda_file), objects.read_vector(mean_file).astype(np.float64)
        transform = objects.read_matrix(transform_file).astype(np.float32)
        rows, columns = transform.shape
        if rows != plda.dim or columns - len(mean) not in (0, 1):
            raise SpldaError(
                f"{transform_file} is {rows} by {columns}, which does not lead from the "
                f"{len(mean)} dimensions of {mean_file} to the {plda.dim} of {plda_file}"
            )
        return cls(Preprocessing(mean, transform), plda)

    def write(self, folder: Path) -> None:
        mean_file, transform_file, plda_file = (folder / name for name in MODEL_FILES)
        objects.write_vector(mean_file, self.preprocessing.mean)
        objects.write_matrix(transform_file, self.preprocessing.transform)
        write_plda(plda_file, self.plda)

    def recentred(self, mean: np.ndarray) -> "ModelFolder":
        return ModelFolder(Preprocessing(mean, self.preprocessing.transform), self.plda)

    def prepare(self, table: VectorTable) -> VectorTable:
        check_dimension(table, len(self.preprocessing.mean), "the source model")
        return VectorTable(table.keys, self.preprocessing.apply(table.vectors), table.name)
