"""Stage 4: score the trials with the source model and with the adapted one."""

import logging

from splda.formats.kaldi.trials import write_scores
from splda.workflows.models import ModelFolder
from splda.workflows.parallel import Jobs
from splda.workflows.recipe.records import ADAPT, SCORE, TRAIN, Records
from splda.workflows.recipe.run import Run
from splda.workflows.scoring import TrialScoring, scorer_for

logger = logging.getLogger(__name__)


def read_systems(records: Records) -> dict[str, ModelFolder]:
    """Both use the new data's mean, as Kaldi's SRE16 recipe does."""
    adapted = ModelFolder.read(records.folder(ADAPT))
    unadapted = ModelFolder.read(records.folder(TRAIN)).recentred(adapted.preprocessing.mean)
    return {"unadapted": unadapted, "adapted": adapted}


def score_trials(run: Run) -> None:
    records = Records(run)
    with records.working_on(SCORE) as folder:
        evaluation = run.data.evaluation(run.settings.skip_missing_trials)
        if evaluation is None:
            logger.info("there are no trials to score")
            with records.writing(SCORE):
                for name in SCORE.outputs:
                    (folder / name).unlink(missing_ok=True)
            return

        scores = {}
        for name, system in read_systems(records).items():
            enroll, test = system.prepare(evaluation.enroll), system.prepare(evaluation.test)
            scorer = scorer_for(system.plda, run.settings)
            scoring = TrialScoring.of(scorer, evaluation.trials, enroll, evaluation.counts, test)
            scores[name] = Jobs(run.cmd, run.nj, folder).score(scoring, name)
        with records.writing(SCORE):
            for name, values in scores.items():
                write_scores(folder / name, evaluation.trials, values)
