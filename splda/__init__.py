"""Adapt a PLDA back end to a new domain without labels.

The names in `__all__` are the public interface. The modules below this one may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from splda.base.errors import SpldaError
from splda.base.version import VERSION as __version__

if TYPE_CHECKING:
    from splda.api import adapt, b_cubed, calibrate, eer, min_dcf, preprocess, score, train
    from splda.backend import Backend
    from splda.estimator import SpeakerClustering
    from splda.found import Adaptation
    from splda.plda.calibration import Calibration
    from splda.plda.model import Plda
    from splda.store.models import read_plda, write_plda

# The modules that users' own steps import also answer to their old names.
__path__.append(f"{__path__[0]}/cli/released/moved")

__all__ = [
    "Adaptation",
    "Backend",
    "Calibration",
    "Plda",
    "SpeakerClustering",
    "SpldaError",
    "__version__",
    "adapt",
    "b_cubed",
    "calibrate",
    "eer",
    "min_dcf",
    "preprocess",
    "read_plda",
    "score",
    "train",
    "write_plda",
]

# Imported on first use, so that `splda --help` and the job runners start without NumPy.
_HOMES = {
    **dict.fromkeys(["adapt", "preprocess", "score", "train"], "splda.api"),
    **dict.fromkeys(["b_cubed", "calibrate", "eer", "min_dcf"], "splda.api"),
    **dict.fromkeys(["read_plda", "write_plda"], "splda.store.models"),
    "Adaptation": "splda.found",
    "Backend": "splda.backend",
    "Calibration": "splda.plda.calibration",
    "Plda": "splda.plda.model",
    "SpeakerClustering": "splda.estimator",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'splda' has no attribute '{name}'")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
