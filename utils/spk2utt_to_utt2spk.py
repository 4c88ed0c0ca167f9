#!/usr/bin/env python3
"""Turn a spk2utt into a utt2spk.

Example:
  spk2utt_to_utt2spk.py data/train/spk2utt >data/train/utt2spk
"""

from splda.cli import run
from splda.cli.options import step_parser
from splda.formats.kaldi.lists import read_spk2utt, spk2utt_to_utt2spk, write_utt2spk


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("input", nargs="?", default="-", metavar="<spk2utt>")
    args = parser.parse_args(argv)

    write_utt2spk("-", spk2utt_to_utt2spk(read_spk2utt(args.input), args.input))


if __name__ == "__main__":
    run(main)
