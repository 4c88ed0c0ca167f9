#!/usr/bin/env python3
"""Turn scores into log-likelihood ratios, by a line fitted to labelled trials.

Fits llr = scale * score + offset to <train-scores>, which are matched to <train-trials> by key, and
applies it to <scores-in>. Training scores that carry their labels need no <train-trials>. The line
and the threshold that it implies go to standard error.

Example:
  splda calibrate --p-target=0.01 dev/scores dev/trials eval/scores eval/llrs
"""

import logging

from splda.base.errors import SpldaError, about
from splda.cli import run
from splda.cli.options import step_parser
from splda.cli.setting_options import add_setting_options, settings_of
from splda.formats.conditions import Plan
from splda.formats.kaldi.trials import read_scores, read_trials, write_scores
from splda.formats.labelled_scores import label_selected
from splda.formats.streams import check_writable, claim_outputs
from splda.plda.calibration import Calibration

logger = logging.getLogger(__name__)


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("train_scores", metavar="<train-scores>")
    parser.add_argument("train_trials", metavar="<train-trials>", help="may be left out")
    parser.add_argument("scores_in", metavar="<scores-in>")
    # With nargs="?" on the trials, no option could stand between the files.
    parser.add_argument("scores_out", metavar="<scores-out>").required = False
    add_setting_options(parser, ["p_target", "c_miss", "c_fa", "select", "skip_missing_trials"])
    args = parser.parse_args(argv)
    settings = settings_of(args)
    if args.scores_out is None:
        args.train_trials, args.scores_in, args.scores_out = None, args.train_trials, args.scores_in
        claim_outputs(args.scores_out)
    check_writable(args.scores_out)

    reused = args.scores_in == args.train_scores
    plan = Plan(settings.select, (), (), "none")
    train = read_scores(args.train_scores, reused or args.train_trials is not None, plan.columns)
    listed = read_trials(args.train_trials, plan.columns) if args.train_trials else None
    labelled, values = label_selected(*train, listed, plan, settings.skip_missing_trials)
    assert labelled.is_target is not None
    with about(train[0].name):
        calibration = Calibration.train(values, labelled.is_target, settings.priors[0])
        if calibration.scale <= 0:
            raise SpldaError("targets score no higher than non-targets; are the labels swapped?")
    logger.info(
        "scale %.6g, offset %.6g; at P_target %s, accept from an uncalibrated score of %.6g",
        *(calibration.scale, calibration.offset),
        *(settings.cost_text(0), calibration.threshold(settings.priors[0])),
    )
    trials, scores = train if reused else read_scores(args.scores_in)
    if args.train_trials is None and set(scores[:1000]) <= {0, 1}:
        raise SpldaError(f"{trials.name} looks like a trial list; is <scores-out> missing?")
    write_scores(args.scores_out, trials, calibration.apply(scores))


if __name__ == "__main__":
    run(main)
