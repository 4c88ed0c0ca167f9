#!/usr/bin/env python3
"""Give each test vector its best enrolled speaker.

Writes `key speaker score`, with the scores of score-trials. With --false-accepts, the speaker is
<unk> where none is near enough; that takes a model folder which stage 3 or assign wrote.

Example:
  splda identify --false-accepts=0.01 exp/mine/adapt data/watchlist data/calls hits
"""

from pathlib import Path

from splda.cli import run
from splda.cli.options import positive_int, probability, step_parser
from splda.formats.streams import check_writable
from splda.recipe.data import DataDir
from splda.recipe.speakers import identify


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    add = parser.add_argument
    for name in ("model_dir", "enroll_dir", "test_dir"):
        add(name, type=Path, metavar=f"<{name.replace('_', '-')}>")
    add("names_out", metavar="<out>")
    add("--false-accepts", type=probability, metavar="P", help="the share of strangers to be named")
    add("--top", type=positive_int, default=1, metavar="K", help="up to K lines for each vector")
    add("--enroll-spk2utt", type=Path, metavar="PATH", help="(default: the list in <enroll-dir>)")
    args = parser.parse_args(argv)
    check_writable(args.names_out)

    sides = DataDir(args.enroll_dir, args.enroll_spk2utt), DataDir(args.test_dir)
    identify(args.model_dir, *sides, args.top, args.false_accepts, args.names_out)


if __name__ == "__main__":
    run(main)
