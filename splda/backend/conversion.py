"""Write a back end for another toolkit: exactly, or not at all."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from splda.backend.backend import Backend
from splda.backend.models import recognise, write_plda
from splda.backend.toolkits import KALDI, Toolkit
from splda.base.errors import SpldaError, about
from splda.formats.kaldi.objects import read_vector
from splda.formats.kaldi.tables import VectorTable
from splda.formats.streams import Filename, check_writable, input_name
from splda.plda.preprocessing import Preprocessing


def convert_model(
    source: Path,
    toolkit: Toolkit,
    target: Path,
    mean: Filename | None = None,
    psi_floor: float = 0.0,
    plda_only: bool = False,
) -> None:
    model = Backend.read(source)
    if mean is not None:
        model = _centred(model, mean)
    steps, plda = model.preprocessing, model.plda
    plda = replace(plda, psi=np.maximum(plda.psi, psi_floor))
    if plda_only:
        if not steps.scales_last:  # Then the preprocessing is a mean, which the model can hold.
            plda = replace(plda, mean=plda.mean + steps.mean)
        if toolkit is KALDI:
            write_plda(target, plda)
            return
        if toolkit.files:
            raise SpldaError(f"{toolkit.title} always preprocesses the vectors; drop --plda-only")
        steps = Preprocessing(np.zeros(plda.dim), np.eye(plda.dim), scales_last=False)
    elif not len(steps.mean) and toolkit is not KALDI:
        raise SpldaError(f"{source} has no mean.vec, and {toolkit.title} needs it; give --mean")
    with about(f"{toolkit.title}'s files cannot express {source}"):
        back_end = toolkit.express(steps, plda)
    toolkit.write(_make_place(toolkit, target), *back_end)


def _centred(model: Backend, rxfilename: Filename) -> Backend:
    mean = read_vector(rxfilename).astype(np.float64)
    model.check(VectorTable(["mean"], mean[None], input_name(rxfilename)))
    return replace(model, preprocessing=replace(model.preprocessing, centres=True)).recentred(mean)


def _make_place(toolkit: Toolkit, path: Path) -> Path:
    """Three toolkits call a file `plda`, so each model needs a folder to itself."""
    if path.is_dir() and (held := recognise(path)) and held[0] is not toolkit:
        raise SpldaError(f"{path} holds a model for {held[0].title}; choose another folder")
    if not toolkit.files:
        return path / "plda" if path.is_dir() else path
    if path.exists() and not path.is_dir():
        raise SpldaError(f"{path} is a file, and a model for {toolkit.title} is a folder")
    path.mkdir(parents=True, exist_ok=True)
    check_writable(*(path / name for name in toolkit.files))
    return path
