"""Models on disk: a Kaldi `plda`, and a back end with its preprocessing, from any toolkit."""

import os
from pathlib import Path

from splda.base.errors import SpldaError
from splda.formats.kaldi import objects
from splda.formats.streams import Filename, input_name
from splda.formats.toolkits.arrays import is_hdf5
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing
from splda.store.records import RECORD_FILE
from splda.store.scale_file import SCALE_FILE
from splda.store.toolkits import KALDI, PYANNOTE, VBX, WESPEAKER, Toolkit, as_plda
from splda.store.transaction import settle
from splda.store.unadapted import UNADAPTED_FILE

MODEL_FILES = (*KALDI.files, *PYANNOTE.files, SCALE_FILE, UNADAPTED_FILE)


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


def read_model(path: Path) -> tuple[Preprocessing, Plda]:
    """Read a folder of any toolkit, or WeSpeaker's one file."""
    toolkit, place = _locate(path)
    return toolkit.read(place)


def write_model(folder: Path, steps: Preprocessing, plda: Plda) -> None:
    """Write Kaldi's files, or, where they would lose a step, those of a toolkit that has it.

    Of re-centred models, only WeSpeaker's can need that. `model_files` lists what was written.
    """
    if steps.scales_first:
        PYANNOTE.write(folder, steps, plda)
    elif steps.scales_last and steps.centres:
        KALDI.write(folder, steps, plda)
    else:
        WESPEAKER.write(folder / "plda", steps, plda)


def model_files(path: Path) -> list[Path]:
    """The files that `read_model` reads."""
    toolkit, place = _locate(path)
    paths = [place / name for name in toolkit.files] or [place]
    # A stage always writes a transform, so in its folder one that is absent has been lost.
    optional = ("mean.vec",) if (place / RECORD_FILE).exists() else ("mean.vec", "transform.mat")
    return [path for path in paths if path.name not in optional or path.exists()]


def _locate(path: Path) -> tuple[Toolkit, Path]:
    if found := recognise(path):
        return found
    if not path.exists():
        raise SpldaError(f"cannot read the model {path}: there is no such file or folder")
    raise SpldaError(
        f"{path} is not a back end. That is a folder with plda (Kaldi), plda and transform.h5 "
        "(VBx), or plda.npz and xvec_transform.npz (pyannote); or WeSpeaker's file"
    )


def recognise(path: Path) -> tuple[Toolkit, Path] | None:
    """Whose model is at a path, and the folder or file that its reader takes."""
    settle(path)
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
    return (KALDI, path) if (path / "plda").is_file() else None
