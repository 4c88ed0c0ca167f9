"""Stage 5: gather what the run found, and write it up."""

import logging
from pathlib import Path

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.trials import read_scores
from splda.formats.streams import write_text
from splda.maths.metrics import ErrorCurve, adjusted_rand_index
from splda.maths.model import Plda
from splda.report.page import report_html
from splda.report.results import results_text
from splda.report.summary import Agreement, Summary, System
from splda.workflows.recipe.calibration import read_calibration
from splda.workflows.recipe.data import Evaluation
from splda.workflows.recipe.records import ADAPT, SCORE, STAGES, Records
from splda.workflows.recipe.run import Run
from splda.workflows.recipe.scoring import NORMALISED, read_systems
from splda.workflows.state_file import SavedState, read_state

logger = logging.getLogger(__name__)


def evaluate(run: Run) -> None:
    records = Records(run)
    records.require(SCORE)
    summary = _summarise(run, records)
    write_text(run.exp / "RESULTS", results_text(summary))
    write_text(run.exp / "report.html", report_html(summary))


def _summarise(run: Run, records: Records) -> Summary:
    saved = read_state(records.folder(ADAPT) / "state.npz")
    evaluation = run.data.evaluation(run.settings.skip_missing_trials)
    is_target = evaluation.trials.is_target if evaluation else None
    warnings = [warning for stage in STAGES for warning in records.warnings_of(stage)]
    if is_target is not None and (is_target.all() or not is_target.any()):
        warnings.append("the trials are all of one kind, so there are no error rates")
        is_target = None

    def system(model: Plda, name: str) -> System:
        scores = _read_scores(records.folder(SCORE) / name, evaluation) if evaluation else None
        errors = None if scores is None or is_target is None else ErrorCurve.of(scores, is_target)
        return System(model, scores, errors)

    systems = {name: system(model.plda, name) for name, model in read_systems(records).items()}
    if run.settings.as_norm:
        systems["as-norm"] = system(systems["adapted"].model, NORMALISED)
    return Summary(
        data=str(run.data.root),
        synthetic=run.data.is_synthetic,
        settings=run.settings,
        state=saved.state,
        keys=saved.keys,
        speaker_names=saved.speaker_names,
        systems=systems,
        is_target=is_target,
        agreement=_agreement(run, saved),
        warnings=list(dict.fromkeys(warnings)),
        calibration=read_calibration(records) if run.settings.calibrate else None,
    )


def _read_scores(path: Path, evaluation: Evaluation) -> np.ndarray:
    again = f"Run again with --stage {SCORE.number}"
    if not path.exists():
        raise SpldaError(f"{path} is missing, and {SCORE} makes it. {again}")
    scores, trials = read_scores(path)[1], evaluation.trials
    if len(scores) != len(trials):
        raise SpldaError(f"{path} has {len(scores)} scores for {len(trials)} trials. {again}")
    return scores


def _agreement(run: Run, saved: SavedState) -> Agreement | None:
    reference = run.data.reference(saved.keys)
    if reference is None:
        return None
    listed = np.flatnonzero(reference.index >= 0)
    index = adjusted_rand_index(reference.index[listed], saved.state.labels[listed])
    return Agreement(len(reference.names), index)
