#!/usr/bin/env python3
"""Measure calibration with no labels against calibration with them, and the effect of AS-norm.

Each folder is a task as run.sh takes it, with labelled trials. Prints Markdown tables.

Example:
  local/studies/calibration_study.py data/xvec-phone data/ivec-room
"""

import numpy as np
from tables import print_header, print_row
from tasks import Task, TrialSet, in_parallel, read_tasks, study_parser

from splda.cli import run
from splda.plda.calibration import Calibration
from splda.plda.metrics import ErrorCurve, actual_dcf, cllr
from splda.plda.score_norm import ScoreNorm, sample_cohort
from splda.plda.scoring import Scorer
from splda.settings import Settings

_P_TARGET = Settings().priors[0]
_FOLDS = 5


def main(argv: list[str]) -> None:
    args = study_parser(__doc__).parse_args(argv)
    results = in_parallel(_study, read_tasks(args.folders), args.cores)

    print("EER in percent / minDCF:")
    print_header("task", "adapted", "with AS-norm")
    for rates, _, _ in results:
        print_row(*rates)
    for column, title in ((1, "adapted scores"), (2, "scores after AS-norm")):
        print(f"\nCllr / actDCF of the {title}:")
        print_header(
            "task",
            "uncalibrated",
            "scores/calibrated",
            "labels, other speakers",
            "labels, same trials",
        )
        for result in results:
            print_row(*result[column])


def _study(task: Task) -> tuple[list[str], list[str], list[str]]:
    """The task's row in each of the three tables."""
    adapted, trials, top = task.adapted(), task.trials, Settings().cohort_top
    plain, (enroll, test) = task.scores_of(adapted), task.sides(adapted.preprocessing)
    cohort = sample_cohort(adapted.preprocessing.apply(task.vectors))
    norm = ScoreNorm.of(Scorer(adapted.plda), enroll, trials.counts, test, cohort, top)

    name = f"`{task.name}`"
    rates, costs = [name], []
    label_free = adapted.line.apply(plain)
    for scores in (plain, norm.apply(plain, *trials.pairs)):
        errors = ErrorCurve.of(scores, trials.is_target)
        rates.append(f"{errors.eer:.2f} / {errors.min_dcf(_P_TARGET):.3f}")
        versions = (
            scores,
            label_free,
            _calibrated_by_other_speakers(scores, trials),
            Calibration.train(scores, trials.is_target, _P_TARGET).apply(scores),
        )
        costs.append([name, *(_costs(llrs, trials.is_target) for llrs in versions)])
    return rates, costs[0], costs[1]


def _calibrated_by_other_speakers(scores: np.ndarray, trials: TrialSet) -> np.ndarray:
    """Calibrate each trial on trials that share neither of its speakers."""
    models, tests = trials.pairs
    folds = np.array([trials.enroll.labels[models], trials.test.labels[tests]]) % _FOLDS
    llrs = np.empty(len(scores))
    for pair in np.unique(np.sort(folds, axis=0), axis=1).T:
        apart = ~np.isin(folds, pair).any(axis=0)
        rows = (np.sort(folds, axis=0) == pair[:, None]).all(axis=0)
        calibration = Calibration.train(scores[apart], trials.is_target[apart], _P_TARGET)
        llrs[rows] = calibration.apply(scores[rows])
    return llrs


def _costs(llrs: np.ndarray, is_target: np.ndarray) -> str:
    return f"{cllr(llrs, is_target):.3f} / {actual_dcf(llrs, is_target, _P_TARGET):.3f}"


if __name__ == "__main__":
    run(main)
