"""Stage 4: score the trials with the source model and with the adapted one."""

import logging
from pathlib import Path

import numpy as np

from splda.formats.kaldi.tables import VectorTable
from splda.formats.kaldi.trials import write_scores
from splda.workflows.models import ModelFolder
from splda.workflows.parallel import Jobs
from splda.workflows.recipe.calibration import CALIBRATION_FILE, find_calibration, write_calibration
from splda.workflows.recipe.data import Evaluation
from splda.workflows.recipe.records import ADAPT, SCORE, TRAIN, Records
from splda.workflows.recipe.run import Run
from splda.workflows.scoring import TrialScoring, scorer_for

logger = logging.getLogger(__name__)

NORMALISED, CALIBRATED = "adapted.asnorm", "adapted.calibrated"


def read_systems(records: Records) -> dict[str, ModelFolder]:
    """Both use the new data's mean, as Kaldi's SRE16 recipe does."""
    adapted = ModelFolder.read(records.folder(ADAPT))
    unadapted = ModelFolder.read(records.folder(TRAIN)).recentred(adapted.preprocessing.mean)
    return {"unadapted": unadapted, "adapted": adapted}


def score_trials(run: Run) -> None:
    records, settings = Records(run), run.settings
    with records.working_on(SCORE) as folder:
        systems = read_systems(records)
        evaluation = run.data.evaluation(settings.skip_missing_trials)
        unlabelled = None
        if settings.as_norm or settings.calibrate:
            unlabelled = systems["adapted"].prepare(run.data.vectors("adapt"))

        if evaluation is None:
            logger.info("there are no trials to score")
            scores, counts = {}, np.ones(1)
        else:
            scores = _score(run, folder, systems, evaluation, unlabelled)
            counts = evaluation.counts

        calibration = None
        if settings.calibrate and unlabelled is not None:
            source = systems["unadapted"]
            calibration = find_calibration(records, source, unlabelled.vectors, counts)
        if calibration and scores:
            scores[CALIBRATED] = calibration.apply(scores.get(NORMALISED, scores["adapted"]))

        with records.writing(SCORE):
            # What an earlier run wrote under other settings would pass for this run's.
            for name in {*SCORE.outputs, NORMALISED, CALIBRATED, CALIBRATION_FILE} - set(scores):
                (folder / name).unlink(missing_ok=True)
            if evaluation:
                for name, values in scores.items():
                    write_scores(folder / name, evaluation.trials, values)
            if settings.calibrate:
                write_calibration(records, calibration)


def _score(
    run: Run,
    folder: Path,
    systems: dict[str, ModelFolder],
    evaluation: Evaluation,
    cohort: VectorTable | None,
) -> dict[str, np.ndarray]:
    """The scores of the trials, by the name of their file."""
    settings, scores = run.settings, {}
    for name, system in systems.items():
        enroll, test = system.prepare(evaluation.enroll), system.prepare(evaluation.test)
        scorer = scorer_for(system.plda, settings)
        scoring = TrialScoring.of(scorer, evaluation.trials, enroll, evaluation.counts, test)
        scores[name] = Jobs(run.cmd, run.nj, folder).score(scoring, name)
        if name == "adapted" and settings.as_norm and cohort is not None:
            scores[NORMALISED] = scoring.normalise(scores[name], cohort, settings.cohort_top)
    return scores
