#!/usr/bin/env python3
"""Score trials with a PLDA model, like ivector-plda-scoring.

Writes `enrol test score` in the order of the trials, which may carry labels. Unlike in Kaldi, a
trial whose key has no vector is an error: a dropped line would shift every label pasted after it.

Example:
  splda score-plda --num-utts=ark:num_utts.ark plda ark:models.ark ark:test.ark trials scores
"""

import numpy as np

from splda.cli import run
from splda.cli.options import step_parser
from splda.formats.kaldi.lists import read_num_utts
from splda.formats.kaldi.tables import read_vectors
from splda.formats.kaldi.trials import read_trials, write_scores
from splda.workflows.checks import check_fit
from splda.workflows.configuration import add_setting_options, settings_of
from splda.workflows.models import read_plda
from splda.workflows.scoring import TrialScoring, counts_of, scorable, scorer_for


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("plda", metavar="<plda>")
    parser.add_argument("enroll", metavar="<enroll-rspecifier>")
    parser.add_argument("test", metavar="<test-rspecifier>")
    parser.add_argument("trials", metavar="<trials>")
    parser.add_argument("scores_out", metavar="<scores-out>")
    parser.add_argument(
        "--num-utts", metavar="RSPECIFIER", help="utterances in each enrolment mean (default: 1)"
    )
    parser.add_argument(
        "--cohort", metavar="RSPECIFIER", help="apply AS-norm, with these vectors as the cohort"
    )
    names = ["normalize_length", "simple_length_normalization", "skip_missing_trials", "cohort_top"]
    add_setting_options(parser, names)
    args = parser.parse_args(argv)
    settings = settings_of(args)

    model = read_plda(args.plda)
    enroll = read_vectors(args.enroll)
    test = enroll if args.test == args.enroll else read_vectors(args.test)
    check_fit(enroll, model, args.plda, averaged=True)
    check_fit(test, model, args.plda)
    counts = np.ones(len(enroll))
    if args.num_utts:
        counts = counts_of(enroll, read_num_utts(args.num_utts), args.num_utts)
    trials = scorable(read_trials(args.trials), enroll, test, settings.skip_missing_trials)

    scoring = TrialScoring.of(scorer_for(model, settings), trials, enroll, counts, test)
    scores = scoring.run()
    if args.cohort:
        cohort = read_vectors(args.cohort)
        check_fit(cohort, model, args.plda)
        scores = scoring.normalise(scores, cohort, settings.cohort_top)
    write_scores(args.scores_out, trials, scores)


if __name__ == "__main__":
    run(main)
