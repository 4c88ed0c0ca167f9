#!/usr/bin/env python3
"""Copy a PLDA model, as text or smoothed if asked, like ivector-copy-plda.

As in Kaldi, the two options for length normalisation are accepted and have no effect.

Example:
  splda copy-plda --binary=false --smoothing=0.1 plda -
"""

import logging

from splda.cli import run
from splda.cli.options import add_flag, probability, step_parser
from splda.cli.setting_options import add_setting_options, given_settings, settings_of
from splda.formats.streams import check_writable, claim_outputs
from splda.plda.model import smooth
from splda.store.models import read_plda, write_plda

logger = logging.getLogger(__name__)


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("plda_in", metavar="<plda-in>")
    parser.add_argument("plda_out", metavar="<plda-out>")
    parser.add_argument(
        "--smoothing",
        type=probability,
        default=0.0,
        metavar="S",
        help="add S times the between-speaker covariance to the within (default: 0)",
    )
    add_flag(parser, "--binary", default=True, help="write the model in binary")
    # ivector-copy-plda takes these two, though no model file holds them.
    add_setting_options(parser, ["normalize_length", "simple_length_normalization"])
    args = parser.parse_args(argv)
    settings_of(args)
    if names := sorted(given_settings(args) & vars(args).keys()):
        logger.warning("ignoring %s, which only score-plda uses", " and ".join(names))
    check_writable(args.plda_out)
    claim_outputs()  # As in Kaldi, a model may be smoothed or turned into text in place.

    write_plda(args.plda_out, smooth(read_plda(args.plda_in), args.smoothing), binary=args.binary)


if __name__ == "__main__":
    run(main)
