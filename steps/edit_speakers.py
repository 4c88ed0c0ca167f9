#!/usr/bin/env python3
"""Merge, rename, move or forget the speakers that a model folder keeps.

Each line of <edits> is `merge NAME NAME` (the first name stays), `rename NAME NEW`, `move KEY NAME`
or `forget NAME`. They are made in order, and if one fails none is. The two folders may be one.

Example:
  splda edit-speakers exp/callers edits exp/callers
"""

from pathlib import Path

from splda.cli import run
from splda.cli.options import step_parser
from splda.recipe.data import DataDir
from splda.recipe.speakers import edit_speakers


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    add = parser.add_argument
    add("model_dir", type=Path, metavar="<model-dir>")
    add("edits", metavar="<edits>")
    add("folder", type=Path, metavar="<model-dir-out>")
    add(
        "--vectors",
        type=Path,
        metavar="DIR",
        help="moved vectors, where the model has not kept them",
    )
    args = parser.parse_args(argv)

    edit_speakers(args.model_dir, args.edits, args.folder, args.vectors and DataDir(args.vectors))


if __name__ == "__main__":
    run(main)
