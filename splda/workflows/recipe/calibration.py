"""The recipe's calibration with no labels, and the file that carries it from stage 4 to stage 5."""

import json
import logging
from dataclasses import asdict

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.streams import read_bytes, write_text
from splda.maths.adaptation.problem import Problem
from splda.maths.calibration import Calibration
from splda.maths.self_calibration import calibrate_on_found_speakers
from splda.workflows.models import ModelFolder
from splda.workflows.recipe.records import ADAPT, SCORE, SOURCE_SUMMARY, TRAIN, Records
from splda.workflows.state_file import read_source, read_state

logger = logging.getLogger(__name__)

CALIBRATION_FILE = "calibration.json"


def find_calibration(
    records: Records, source: ModelFolder, vectors: np.ndarray, counts: np.ndarray
) -> Calibration | None:
    """`vectors` is adapt/, preprocessed. None, with a warning, if its speakers will not do."""
    run = records.run
    summary = None if run.given_model else read_source(records.folder(TRAIN) / SOURCE_SUMMARY)
    state = read_state(records.folder(ADAPT) / "state.npz").state
    problem = Problem(source.plda, vectors, run.settings, summary)
    try:
        return calibrate_on_found_speakers(problem, state, counts)
    except SpldaError as cause:
        logger.warning("the scores stay uncalibrated, and no threshold is proposed: %s", cause)
        return None


def write_calibration(records: Records, calibration: Calibration | None) -> None:
    line = asdict(calibration) if calibration else {"scale": None, "offset": None}
    # With no trials there are no scores, so the stage's own record is not consulted.
    content = line | {"made_from": records.fingerprint(SCORE)}
    write_text(records.folder(SCORE) / CALIBRATION_FILE, json.dumps(content, indent=1) + "\n")


def read_calibration(records: Records) -> Calibration | None:
    path, again = records.folder(SCORE) / CALIBRATION_FILE, f"Run again with --stage {SCORE.number}"
    if not path.exists():
        raise SpldaError(f"{path} is missing, and {SCORE} makes it. {again}")
    try:
        content = json.loads(read_bytes(path))
    except (ValueError, RecursionError):
        content = None
    match content:
        case {"made_from": inputs} if inputs != records.fingerprint(SCORE):
            raise SpldaError(f"{SCORE} is stale: {path} was made from other inputs. {again}")
        case {"made_from": _, "scale": None}:
            return None
        case {"made_from": _, "scale": float(scale), "offset": float(offset)} if scale > 0:
            return Calibration(scale, offset)
    raise SpldaError(f"{path} is damaged. {again}")
