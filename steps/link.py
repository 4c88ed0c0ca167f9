#!/usr/bin/env python3
"""Give each person of a diarizer's RTTM one name across all recordings.

<vectors-dir> holds the vectors of the recordings' windows, and their `segments`. The turns stay as
they are, and two speakers of one recording stay two.

Example:
  splda link exp/mine/adapt data/windows 'cat rttms/*.rttm |' linked.rttm
"""

from pathlib import Path

from splda.cli import run
from splda.cli.options import step_parser
from splda.formats.streams import check_writable
from splda.inputs.relations import Lists
from splda.recipe.data import DataDir
from splda.recipe.speakers import link


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    add = parser.add_argument
    add("model_dir", type=Path, metavar="<model-dir>")
    add("vectors_dir", type=Path, metavar="<vectors-dir>")
    add("rttm_in", metavar="<rttm-in>")
    add("rttm_out", metavar="<rttm-out>")
    add("--segments", type=Path, metavar="PATH", help="(default: that of <vectors-dir>)")
    args = parser.parse_args(argv)
    check_writable(args.rttm_out)

    data = DataDir(args.vectors_dir, lists=Lists(segments=args.segments))
    link(args.model_dir, data, args.rttm_in, args.rttm_out)


if __name__ == "__main__":
    run(main)
