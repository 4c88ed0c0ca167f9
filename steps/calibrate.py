#!/usr/bin/env python3
"""Turn scores into log-likelihood ratios, by a line fitted to labelled trials.

Fits llr = scale * score + offset to <train-scores>, which are matched to <train-trials> by key, and
applies it to <scores-in>. The line and the threshold that it implies go to standard error.

Example:
  splda calibrate --p-target=0.01 dev/scores dev/trials eval/scores eval/llrs
"""

import logging

from splda.base.errors import SpldaError, about
from splda.cli import run
from splda.cli.options import step_parser
from splda.formats.kaldi.trials import read_scores, read_trials, write_scores
from splda.maths.calibration import Calibration
from splda.workflows.configuration import add_setting_options, settings_of
from splda.workflows.labelled_scores import match_scores

logger = logging.getLogger(__name__)


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("train_scores", metavar="<train-scores>")
    parser.add_argument("train_trials", metavar="<train-trials>")
    parser.add_argument("scores_in", metavar="<scores-in>")
    parser.add_argument("scores_out", metavar="<scores-out>")
    add_setting_options(parser, ["p_target", "skip_missing_trials"])
    args = parser.parse_args(argv)
    settings = settings_of(args)

    train = read_scores(args.train_scores)
    labelled = match_scores(*train, read_trials(args.train_trials), settings.skip_missing_trials)
    with about(train[0].name):
        calibration = Calibration.train(*labelled, settings.p_target)
        if calibration.scale <= 0:
            raise SpldaError("targets score no higher than non-targets; are the labels swapped?")
    logger.info(
        "scale %.6g, offset %.6g; at P_target %g, accept from an uncalibrated score of %.6g",
        *(calibration.scale, calibration.offset),
        *(settings.p_target, calibration.threshold(settings.p_target)),
    )
    trials, scores = train if args.scores_in == args.train_scores else read_scores(args.scores_in)
    write_scores(args.scores_out, trials, calibration.apply(scores))


if __name__ == "__main__":
    run(main)
