"""The recipe's calibration with no labels, and the file that carries it from stage 4 to stage 5."""

import json
import logging
from dataclasses import asdict
from pathlib import Path

import numpy as np

from splda.adaptation.self_calibration import calibrate_on_found_speakers
from splda.base.errors import SpldaError
from splda.formats.streams import read_bytes, write_text
from splda.plda.calibration import Calibration
from splda.recipe.adaptation import NewDomain
from splda.settings import Settings
from splda.store.model_folder import state_of
from splda.store.records import fingerprint

logger = logging.getLogger(__name__)

CALIBRATION_FILE = "calibration.json"


def find_calibration(
    domain: NewDomain, adapted: Path, settings: Settings, counts: np.ndarray
) -> Calibration | None:
    """None, with a warning, if the speakers that were found will not do."""
    table, saved = domain.data.vectors(), state_of(adapted)
    problem = domain.pose(table, settings, None, saved.state if saved else None)[1]
    try:
        if saved is None or saved.keys != table.keys:
            raise SpldaError(f"{adapted} is not as adapt-model made it from {table.name}")
        return calibrate_on_found_speakers(problem, saved.state, counts)
    except SpldaError as cause:
        logger.warning("the scores stay uncalibrated, and no threshold is proposed: %s", cause)
        return None


def write_calibration(path: Path, calibration: Calibration | None, inputs: dict[str, str]) -> None:
    line = asdict(calibration) if calibration else {"scale": None, "offset": None}
    write_text(path, json.dumps(line | {"made_from": fingerprint(inputs)}, indent=1) + "\n")


def read_calibration(path: Path) -> Calibration | None:
    try:
        content = json.loads(read_bytes(path))
    except (ValueError, RecursionError):
        content = None
    match content:
        case {"scale": None}:
            return None
        case {"scale": float(scale), "offset": float(offset)} if scale > 0:
            return Calibration(scale, offset)
    raise SpldaError(f"{path} is damaged. Run again with --stage 4")
