#!/usr/bin/env python3
"""Print the EER, minDCF, actDCF and Cllr of a score file.

Scores are matched to the labelled trials by key, so their order does not matter. A score file that
carries its labels needs no <trials>. actDCF and Cllr take the scores for natural log-likelihood
ratios. With several priors, the costs on the first line are their means.

The thresholds at the EER and at minDCF go to standard error, or with several priors to standard
output. Accept from a threshold up.

--select, --conditions and --partitions name other columns of the trials, by title or number. They
choose the trials, add a line for each value, and equalise the costs as NIST does.

Our EER is the mean of the two error rates where they are nearest. Kaldi's compute-eer gives the
miss rate alone, and as its threshold the first target score at which that has passed the false
alarms. The EERs differ by up to one trial of the rarer kind, or by more where many scores tie.

Example:
  splda compute-metrics --p-target=0.01,0.005 exp/mine/scores/adapted data/mine/trials
  splda compute-metrics --protocol=sre18 --conditions=gender output.tsv trial_key.tsv
"""

import logging
from functools import partial
from pathlib import Path

from splda.cli import run
from splda.cli.options import add_flag, step_parser
from splda.cli.setting_options import add_setting_options, settings_of
from splda.formats.conditions import Plan
from splda.formats.kaldi.trials import read_scores, read_trials
from splda.formats.labelled_scores import label_selected
from splda.formats.streams import check_writable, claim_outputs, open_output, write_text
from splda.settings import names_of_stage
from splda.verification.judge import judge, table_of

logger = logging.getLogger(__name__)


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("scores", metavar="<scores>")
    # With nargs="?", no option could stand between the two files.
    parser.add_argument("trials", metavar="<trials>", help="may be left out").required = False
    parser.add_argument(
        "--det-plot", metavar="FILE", type=Path, help="draw the DET curve, as .png, .pdf or .svg"
    )
    add_flag(parser, "--details", help="print the thresholds on standard output")
    add_setting_options(parser, [*names_of_stage(5), "skip_missing_trials"])
    args = parser.parse_args(argv)
    settings = settings_of(args)
    if args.det_plot and args.det_plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        parser.error(f"--det-plot: {args.det_plot} must end in .png, .pdf or .svg")
    claim_outputs(args.det_plot)
    check_writable(args.det_plot)

    plan, skip_missing = settings.part(Plan), settings.skip_missing_trials
    scored = read_scores(args.scores, bool(args.trials), () if args.trials else plan.columns)
    listed = read_trials(args.trials, plan.columns) if args.trials else None
    parts = judge(*label_selected(*scored, listed, plan, skip_missing), settings)
    whole, errors, priors = parts[0], parts[0].errors, parts[0].priors
    texts = map(settings.cost_text, range(len(priors))) if priors == settings.priors else priors
    write_text("-", whole.figures() + "\n")
    details = [f"equal errors: threshold {errors.eer_threshold!r}"] + [
        f"P_target {text}: minDCF {errors.min_dcf(prior):.3f} at threshold "
        f"{errors.min_dcf_threshold(prior)!r}  actDCF {whole.actual_dcf(prior):.3f}"
        for text, prior in zip(texts, priors, strict=True)
    ]
    if args.details or len(priors) > 1:
        write_text("-", "".join(line + "\n" for line in details))
    else:  # Scripts count on the one line.
        logger.info("%s", "; ".join(details))
    write_text("-", "".join(line + "\n" for line in table_of(parts, settings)))

    if args.det_plot:
        from splda.report.charts import det_curves, picture_of  # Matplotlib is slow to import.

        draw = partial(det_curves, curves={f"{whole.name} trials": errors})
        with open_output(args.det_plot) as stream:
            stream.write(picture_of(draw, args.det_plot.suffix[1:].lower()))


if __name__ == "__main__":
    run(main)
