"""`scale.json`: what a model folder knows of its domain's target and non-target pairs."""

import json
import math
from pathlib import Path

from splda.base.errors import SpldaError
from splda.formats.streams import read_bytes, write_text
from splda.plda.calibration import Calibration
from splda.plda.model import Plda
from splda.plda.scale import Scale

SCALE_FILE, _VERSION = "scale.json", 1
_NUMBERS = "scale", "offset", "target_cosine", "speakers", "sum_of_psi"


def write_scale(folder: Path, scale: Scale, model: Plda) -> None:
    numbers = scale.line.scale, scale.line.offset, scale.target, scale.speakers, model.psi.sum()
    content = {"version": _VERSION, "adapted": scale.is_adapted, "spread": float(scale.spread)}
    named = dict(zip(_NUMBERS, map(float, numbers), strict=True))
    write_text(folder / SCALE_FILE, json.dumps(content | named, indent=1) + "\n")


def read_scale(folder: Path, model: Plda) -> Scale | None:
    """None if there is none, or if the user has put another model in the folder."""
    if not (path := folder / SCALE_FILE).exists():
        return None
    try:
        content = json.loads(read_bytes(path))
        if content["version"] > _VERSION:
            raise SpldaError(f"{path} was written by a later release of splda; upgrade to read it")
        slope, offset, target, speakers, psi = numbers = [float(content[key]) for key in _NUMBERS]
        if not (all(map(math.isfinite, numbers)) and slope > 0 and abs(target) <= 1):
            raise ValueError
        domain = bool(content["adapted"]), float(content.get("spread", 0))
        scale = Scale(Calibration(slope, offset), target, speakers, *domain)
    except (ValueError, TypeError, KeyError, RecursionError):
        raise SpldaError(f"{path} is damaged. Remove it, and the scale is found afresh") from None
    return scale if math.isclose(psi, model.psi.sum(), rel_tol=1e-4) else None
