"""The options that `diarize` and `cluster` share."""

import argparse

from splda.cli.options import positive_int
from splda.formats.kaldi.lists import read_num_utts
from splda.recordings.bounds import Bounds


def add_turn_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("speakers and turns").add_argument
    for word in ("min", "max"):
        add(
            f"--{word}-speakers",
            type=positive_int,
            metavar="N",
            help="in each recording or channel",
        )
    add(
        *("--reco2num-spk", "--reco2num-spk-rspecifier"),
        metavar="LIST",
        help="each recording's number of speakers, in place of --num-speakers",
    )
    for word in ("min", "max"):
        add(f"--reco2{word}-spk", metavar="LIST", help=f"the same for --{word}-speakers")
    add("--rttm-channel", type=int, default=1, metavar="N", help="where segments have none")


def bounds_of(args: argparse.Namespace, num_speakers: int | None) -> Bounds:
    lists = args.reco2num_spk, args.reco2min_spk, args.reco2max_spk
    pairs = zip(lists, (num_speakers, args.min_speakers, args.max_speakers), strict=True)
    return Bounds(*(read_num_utts(listed) if listed else number for listed, number in pairs))
