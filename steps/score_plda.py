#!/usr/bin/env python3
"""Score trials with a PLDA model, like ivector-plda-scoring.

Writes `enrol test score` in the order of the trials, which may carry labels. Unlike in Kaldi, a
trial whose key has no vector is an error: a dropped line would shift every label pasted after it.

Example:
  splda score-plda --num-utts=ark:num_utts.ark plda ark:models.ark ark:test.ark trials scores
"""

import numpy as np

from splda.cli import run
from splda.cli.job_options import add_job_options, jobs_beside
from splda.cli.options import step_parser
from splda.cli.setting_options import add_setting_options, settings_of
from splda.formats.kaldi.keys import UsedKeys, respelt
from splda.formats.kaldi.lists import read_num_utts
from splda.formats.kaldi.tables import read_vectors
from splda.formats.kaldi.trials import read_trials, write_scores
from splda.formats.streams import check_writable
from splda.inputs.checks import check_dimension, check_fit, without_broken
from splda.store.models import read_plda
from splda.verification.score import scorable, score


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
    add_job_options(parser)
    args = parser.parse_args(argv)
    settings = settings_of(args)
    check_writable(args.scores_out)

    model, trials, shared = read_plda(args.plda), read_trials(args.trials), args.test == args.enroll
    enroll = read_vectors(args.enroll, UsedKeys(trials.enroll_keys + trials.test_keys * shared))
    test = enroll if shared else read_vectors(args.test, UsedKeys(trials.test_keys))
    enroll, test = enroll.spelt_as(trials.enroll_keys), test.spelt_as(trials.test_keys)
    for table in (enroll, test):
        check_dimension(table, model.dim, f"the model {args.plda}")
    listed = read_num_utts(args.num_utts, UsedKeys(trials.enroll_keys)) if args.num_utts else {}
    num_utts = respelt(listed, trials.enroll_keys)
    models = {enroll.name: enroll.keys} | ({args.num_utts: list(num_utts)} if args.num_utts else {})
    trials = scorable(trials, models, test, settings.skip_missing_trials)
    enroll, test = enroll.only(set(trials.enroll_keys)), test.only(set(trials.test_keys))
    check_fit(enroll, model, args.plda, averaged=True)
    check_fit(test, model, args.plda)
    if cohort := without_broken(read_vectors(args.cohort)) if args.cohort else None:
        check_fit(cohort, model, args.plda)

    counts = np.array([num_utts.get(key, 1) for key in enroll.keys])
    jobs = jobs_beside(args.scores_out, args)
    scores = score(model, settings, enroll, counts, test, trials, cohort, jobs)[1]
    write_scores(args.scores_out, trials, scores)


if __name__ == "__main__":
    run(main)
