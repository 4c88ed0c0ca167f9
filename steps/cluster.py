#!/usr/bin/env python3
"""Cluster vectors by their PLDA scores, like ivector-plda-scoring-dense and agglomerative-cluster.

Average linkage over the whole table, or over each recording of --reco2utt apart, down to a score of
--threshold or to --num-speakers clusters. Labels count from 1 in each recording.

Example:
  splda cluster --num-speakers=15 plda ark:adapt.ark ark,t:utt2spk
"""

import argparse

from splda.backend.clustering import KaldiOptions, Recordings, cluster_table
from splda.backend.models import read_plda
from splda.cli import run
from splda.cli.options import add_flag, finite_float, positive_int, probability, step_parser
from splda.cli.setting_options import add_setting_options, settings_of
from splda.formats.kaldi.lists import read_num_utts, read_spk2utt, write_utt2spk
from splda.formats.kaldi.tables import read_vectors
from splda.formats.streams import check_writable


def main(argv: list[str]) -> None:
    args = _parser().parse_args(argv)
    settings = settings_of(args)
    check_writable(args.utt2spk_out)
    options = KaldiOptions(
        args.target_energy, args.max_spk_fraction, args.first_pass_max_utterances, args.read_costs
    )
    reco2utt, reco2num_spk = args.reco2utt, args.reco2num_spk_rspecifier
    recordings = Recordings(
        *(read_spk2utt(reco2utt, allow_empty=True) if reco2utt else None, reco2utt),
        *(read_num_utts(reco2num_spk) if reco2num_spk else None, reco2num_spk),
    )
    model, table = read_plda(args.plda), read_vectors(args.vectors)
    labels = cluster_table(model, args.plda, table, settings, options, recordings)
    write_utt2spk(args.utt2spk_out, labels)


def _parser() -> argparse.ArgumentParser:
    parser = step_parser(__doc__)
    parser.add_argument("plda", metavar="<plda>")
    parser.add_argument("vectors", metavar="<vectors-rspecifier>")
    parser.add_argument("utt2spk_out", metavar="<utt2spk-out>")
    parser.add_argument("--reco2utt", metavar="RSPECIFIER", help="each recording's utterances")
    names = ["threshold", "num_speakers", "normalize_length", "simple_length_normalization"]
    add_setting_options(parser, [*names, "exact_limit", "seed"])
    kaldi = parser.add_argument_group("Kaldi's other options")
    add = kaldi.add_argument
    add("--reco2num-spk-rspecifier", metavar="RSPECIFIER", help="each recording's speaker count")
    add(
        "--target-energy",
        type=probability,
        default=1.0,
        metavar="X",
        help="score within each recording's principal axes that hold this share of its variance "
        "(default: 1, where Kaldi's is 0.5)",
    )
    add(
        "--max-spk-fraction",
        type=finite_float,
        default=1.0,
        metavar="X",
        help="with a count of speakers, the largest share of a recording that one may take; "
        "ignored below 1/count (default: 1)",
    )
    add(
        "--first-pass-max-utterances",
        type=positive_int,
        metavar="N",
        help="cluster a longer recording in runs of at most N first (default: one pass)",
    )
    add_flag(kaldi, "--read-costs", help="take the scores for costs, and merge the lowest first")
    return parser


if __name__ == "__main__":
    run(main)
