#!/usr/bin/env python3
"""Turn a utt2spk into a spk2utt.

Example:
  utt2spk_to_spk2utt.py data/train/utt2spk >data/train/spk2utt
"""

from splda.cli import run
from splda.cli.options import step_parser
from splda.formats.kaldi.lists import read_utt2spk, utt2spk_to_spk2utt, write_spk2utt


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("input", nargs="?", default="-", metavar="<utt2spk>")
    args = parser.parse_args(argv)

    write_spk2utt("-", utt2spk_to_spk2utt(read_utt2spk(args.input)))


if __name__ == "__main__":
    run(main)
