#!/usr/bin/env python3
"""Rank the labels of a data folder that are probably wrong, and find ids that are one person.

Writes `suspects`, with `key given likelier probability` for each vector, worst first, and `merges`.
The probability is that the given speaker is wrong.

Example:
  splda audit exp/mine/source data/source exp/audit
"""

from pathlib import Path

from splda.cli import run
from splda.cli.options import step_parser
from splda.formats.folders import find
from splda.recipe.data import DataDir
from splda.recipe.speakers import audit


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    for name in ("model_dir", "data_dir", "dir_out"):
        parser.add_argument(name, type=Path, metavar=f"<{name.replace('_', '-')}>")
    args = parser.parse_args(argv)

    audit(args.model_dir, DataDir(args.data_dir, find(args.data_dir, "utt2spk")), args.dir_out)


if __name__ == "__main__":
    run(main)
