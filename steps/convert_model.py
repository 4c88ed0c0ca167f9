#!/usr/bin/env python3
"""Carry a back end, with its preprocessing, between Kaldi, VBx, pyannote and WeSpeaker.

  kaldi      a folder with mean.vec, transform.mat and plda
  vbx        a folder with transform.h5 and plda
  pyannote   a folder with xvec_transform.npz and plda.npz; DiariZen reads the same
  wespeaker  one HDF5 file

<model-in> is any of these. A model that the new format cannot express is refused. A warning says
where the toolkit will score otherwise than we do, and which Fa to give VBx or pyannote.

Example:
  splda convert-model --to=pyannote exp/mine/adapt plda_adapted
"""

from pathlib import Path

from splda.cli import run
from splda.cli.options import add_flag, positive_float, step_parser
from splda.conversion.export import convert_model
from splda.formats.claims import check_input
from splda.formats.streams import claim_outputs
from splda.store.models import model_files
from splda.store.toolkits import TOOLKITS


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("model_in", type=Path, metavar="<model-in>")
    parser.add_argument("model_out", type=Path, metavar="<model-out>")
    parser.add_argument(
        "--to", required=True, type=str.lower, choices=TOOLKITS, help="the toolkit to write for"
    )
    parser.add_argument("--mean", metavar="FILE", help="centre the model anew, on this mean.vec")
    parser.add_argument(
        "--psi-floor",
        type=positive_float,
        default=0.0,
        metavar="X",
        help="raise each between-speaker variance to X; VBx and pyannote cannot take a zero",
    )
    parser.add_argument(
        "--tuned-for",
        type=Path,
        metavar="MODEL",
        help="the model that your Fa of VBx or pyannote was tuned for (default: the source model "
        "of the same experiment, or else the one that VBx publishes)",
    )
    add_flag(
        parser,
        "--plda-only",
        help="write one file, for Kaldi or WeSpeaker, and leave the preprocessing to you",
    )
    args = parser.parse_args(argv)

    files = TOOLKITS[args.to].files or ("plda",)
    claim_outputs(args.model_out, *(args.model_out / name for name in files))
    for path in model_files(args.model_in):
        check_input(path)
    options = args.mean, args.psi_floor, args.plda_only, args.tuned_for
    convert_model(args.model_in, TOOLKITS[args.to], args.model_out, *options)


if __name__ == "__main__":
    run(main)
