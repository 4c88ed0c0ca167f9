#!/usr/bin/env python3
"""Print the EER, minDCF, actDCF and Cllr of a score file.

Scores are matched to the labelled trials by key, so their order does not matter. actDCF and Cllr
take the scores for natural log-likelihood ratios.

Example:
  splda compute-metrics --p-target=0.01 exp/mine/scores/adapted data/mine/trials
"""

from splda.cli import run
from splda.cli.options import step_parser
from splda.formats.kaldi.trials import read_scores, read_trials
from splda.formats.streams import write_text
from splda.maths.metrics import ErrorCurve, actual_dcf, cllr
from splda.workflows.configuration import add_setting_options, settings_of
from splda.workflows.labelled_scores import match_scores


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("scores", metavar="<scores>")
    parser.add_argument("trials", metavar="<trials>")
    add_setting_options(parser, ["p_target", "skip_missing_trials"])
    args = parser.parse_args(argv)
    settings = settings_of(args)

    scores, is_target = match_scores(
        *read_scores(args.scores), read_trials(args.trials), settings.skip_missing_trials
    )
    errors, p_target = ErrorCurve.of(scores, is_target), settings.p_target
    write_text(
        "-",
        f"EER {errors.eer:.2f}%  minDCF {errors.min_dcf(p_target):.3f}  "
        f"actDCF {actual_dcf(scores, is_target, p_target):.3f}  "
        f"Cllr {cllr(scores, is_target):.3f}\n",
    )


if __name__ == "__main__":
    run(main)
