"""The source model that an adapted folder keeps, to diarize with.

Adaptation takes parts of a recording's speaker for people, and so learns to tell those apart.
"""

from pathlib import Path

import numpy as np

from splda.formats.archive import read_archive, write_archive
from splda.inputs.raw_model import RawModel
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing

UNADAPTED_FILE, _KIND, _VERSION = "unadapted.npz", "unadapted", 1
_FLAGS = "scales_first", "scales_last", "centres"
_LAYOUT = {"mean": "d", "transform": "D e", "plda_mean": "D", "plda_transform": "D D", "psi": "D"}


def write_unadapted(folder: Path, source: RawModel, adapted: Plda) -> None:
    steps, plda = source.preprocessing, source.plda
    values = steps.mean, steps.transform, plda.mean, plda.transform, plda.psi
    arrays = dict(zip(_LAYOUT, values, strict=True)) | {f: getattr(steps, f) for f in _FLAGS}
    write_archive(folder / UNADAPTED_FILE, _KIND, _VERSION, arrays | {"adapted_psi": adapted.psi})


def read_unadapted(folder: Path, adapted: RawModel) -> RawModel | None:
    """None if there is none, or if the user has put another model in the folder."""
    if not (folder / UNADAPTED_FILE).exists():
        return None
    saved, psi = read_archive(folder / UNADAPTED_FILE, _KIND, _VERSION), adapted.plda.psi
    saved.check(_LAYOUT | {"adapted_psi": "A"}, {})
    if len(saved["adapted_psi"]) != len(psi) or not np.allclose(saved["adapted_psi"], psi):
        return None
    mean, transform, *plda = (saved[name] for name in _LAYOUT)
    steps = Preprocessing(mean, transform, *(bool(saved[flag]) for flag in _FLAGS))
    return RawModel(steps, Plda(*plda), name=adapted.name)
