"""Write a back end for another toolkit: exactly, or not at all."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from splda.backend import Backend
from splda.base.errors import SpldaError, about
from splda.conversion import caveats
from splda.formats.kaldi.objects import read_vector
from splda.formats.kaldi.tables import VectorTable
from splda.formats.streams import Filename, check_writable, input_name
from splda.plda.preprocessing import Preprocessing
from splda.store.models import recognise, write_plda
from splda.store.records import RECORD_FILE
from splda.store.speakers_file import SPEAKERS_FILE
from splda.store.toolkits import KALDI, PYANNOTE, VBX, WESPEAKER, Toolkit

logger = logging.getLogger(__name__)


def convert_model(
    source: Path,
    toolkit: Toolkit,
    target: Path,
    mean: Filename | None = None,
    psi_floor: float = 0.0,
    plda_only: bool = False,
    tuned_for: Path | None = None,
) -> None:
    if tuned_for and toolkit not in (VBX, PYANNOTE):
        raise SpldaError(f"--tuned-for is for VBx and pyannote; {toolkit.title} has no Fa")
    model, tuned_for = Backend.read(source), tuned_for or _probably_tuned_for(source)
    earlier = Backend.read(tuned_for) if tuned_for and toolkit in (VBX, PYANNOTE) else None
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
    if toolkit is WESPEAKER:
        logger.warning("%s", caveats.of_wespeaker(steps))
    elif toolkit is not KALDI:
        for caveat in caveats.of_vbx(toolkit.title, plda, earlier):
            logger.warning("%s", caveat)


def _probably_tuned_for(path: Path) -> Path | None:
    """A model of VBx or pyannote comes with its Fa. One of the recipe's replaces its source."""
    if (held := recognise(path)) and held[0] in (VBX, PYANNOTE):
        return path
    beside = path.resolve().parent / "source"
    is_adapted = (path / RECORD_FILE).exists() and beside != path.resolve()
    return beside if is_adapted and recognise(beside) else None


def _centred(model: Backend, rxfilename: Filename) -> Backend:
    mean = read_vector(rxfilename).astype(np.float64)
    model.check(VectorTable(["mean"], mean[None], input_name(rxfilename)))
    return replace(model, preprocessing=replace(model.preprocessing, centres=True)).recentred(mean)


def _make_place(toolkit: Toolkit, path: Path) -> Path:
    """Three toolkits call a file `plda`, so each model needs a folder to itself."""
    if path.is_dir() and (held := recognise(path)) and held[0] is not toolkit:
        raise SpldaError(f"{path} holds a model for {held[0].title}; choose another folder")
    if (path / SPEAKERS_FILE).exists() or (path / RECORD_FILE).exists():
        raise SpldaError(
            f"{path} holds a model of ours, which would be overwritten; write elsewhere"
        )
    if not toolkit.files:
        return path / "plda" if path.is_dir() else path
    if path.exists() and not path.is_dir():
        raise SpldaError(f"{path} is a file, and a model for {toolkit.title} is a folder")
    path.mkdir(parents=True, exist_ok=True)
    check_writable(*(path / name for name in toolkit.files))
    return path
