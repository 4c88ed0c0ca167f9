"""The line for a run's own kind of scores, and the file that carries it from stage 4 to stage 5."""

import json
import logging
from dataclasses import asdict
from pathlib import Path

import numpy as np

from splda.backend import Backend
from splda.base.errors import SpldaError
from splda.formats.kaldi.tables import VectorTable
from splda.formats.streams import read_bytes, write_text
from splda.plda.calibration import Calibration
from splda.plda.held_out import Part, Trials
from splda.settings import Settings
from splda.store.model_folder import state_of
from splda.store.records import fingerprint
from splda.verification.score import score

logger = logging.getLogger(__name__)

CALIBRATION_FILE = "calibration.json"


def line_for(
    folder: Path, model: Backend, settings: Settings, cohort: VectorTable | None = None
) -> Calibration | None:
    """The model's line, carried over to scores after AS-norm or under other settings.

    The kept speakers flatter both kinds of score alike, and so show how one maps to the other.
    """
    if cohort is None and settings.normalize_length and not settings.simple_length_normalization:
        return model.line
    try:
        vectors, labels = _speakers(folder, model, cohort)
        vectors = vectors[(trials := Trials.of_sample(labels)).rows]
        table = VectorTable(list(map(str, trials.rows)), vectors, model.name)
        scores = score(model.plda, settings, table, np.ones(len(table)), table, cohort=cohort)[1]
        plain, other = (
            Calibration.train(each, trials.is_target, 0.5)
            for each in (Part(trials, model.plda, vectors).scores, scores[trials.pairs])
        )
        if min(plain.scale, other.scale) <= 0:
            raise SpldaError("the scores do not tell the speakers found apart")
    except SpldaError as cause:
        logger.warning("the scores stay uncalibrated, and no threshold is proposed: %s", cause)
        return None
    offset = model.line.scale * (other.offset - plain.offset) / plain.scale + model.line.offset
    return Calibration(model.line.scale * other.scale / plain.scale, offset)


def _speakers(
    folder: Path, model: Backend, cohort: VectorTable | None
) -> tuple[np.ndarray, np.ndarray]:
    """Prepared vectors and their labels. The first releases kept only the labels."""
    model = model.with_speakers_of(folder)
    if not model.speakers and cohort and (saved := state_of(folder)) and saved.keys == cohort.keys:
        return cohort.vectors, saved.state.labels
    known = model.known()
    return model.preprocessing.apply(known.sample), known.labels[known.rows]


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
