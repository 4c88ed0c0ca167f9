#!/usr/bin/env python3
"""Put each new vector with a speaker that the model knows, or with a new one.

Reads a model folder that keeps speakers. The utt2spk of the new folder has all the vectors so far,
and its `merges` lists the speakers that now seem one. Old names change only under --merge. The two
folders may be one.

Example:
  splda assign exp/mine/adapt data/tuesday exp/tuesday
"""

from pathlib import Path

from splda.cli import run
from splda.cli.options import add_flag, step_parser
from splda.recipe.data import DataDir
from splda.recipe.speakers import assign


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("model_dir", type=Path, metavar="<model-dir>")
    parser.add_argument("new_dir", type=Path, metavar="<new-dir>")
    parser.add_argument("folder", type=Path, metavar="<model-dir-out>")
    add_flag(parser, "--merge", help="make the merges, and list the names that end in `changes`")
    args = parser.parse_args(argv)

    assign(args.model_dir, DataDir(args.new_dir), args.folder, args.merge)


if __name__ == "__main__":
    run(main)
