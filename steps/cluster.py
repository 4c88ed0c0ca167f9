#!/usr/bin/env python3
"""Cluster vectors by their PLDA scores, like ivector-plda-scoring-dense and agglomerative-cluster.

Average linkage over the whole table, or over each recording of --reco2utt apart, down to a score of
--threshold or to --num-speakers clusters. Labels count from 1 in each recording.

<plda> may be a model folder. The vectors are then raw and, if the folder knows speakers and no
threshold is set, those speakers say where to stop.

Example:
  splda cluster --num-speakers=15 plda ark:adapt.ark ark,t:utt2spk
  splda cluster --max-speakers=2 --segments=segments --rttm-out=rttm exp/adapt ark:x.ark labels
"""

import argparse
import os
from dataclasses import replace
from pathlib import Path

from splda.backend import Backend
from splda.base.errors import SpldaError
from splda.cli import run
from splda.cli.options import add_flag, finite_float, positive_int, probability, step_parser
from splda.cli.setting_options import add_setting_options, settings_of
from splda.diarization.ahc import KaldiOptions, Recordings, Stop, cluster_table
from splda.diarization.turns import turns_of, windows_of
from splda.formats.kaldi.lists import read_num_utts, read_spk2utt, utt2spk_to_spk2utt, write_utt2spk
from splda.formats.kaldi.tables import read_vectors
from splda.formats.rttm import write_rttm
from splda.formats.streams import check_writable
from splda.settings import Settings
from splda.store.models import read_plda


def main(argv: list[str]) -> None:
    args = (parser := _parser()).parse_args(argv)
    if args.rttm_out and not args.segments:
        parser.error("--rttm-out needs --segments")
    if args.max_speakers and args.max_speakers < args.min_speakers:
        parser.error("--max-speakers is below --min-speakers")
    settings = settings_of(args)
    check_writable(args.utt2spk_out, args.rttm_out)
    options = KaldiOptions(
        args.target_energy, args.max_spk_fraction, args.first_pass_max_utterances, args.read_costs
    )
    reco2utt, reco2num_spk = args.reco2utt, args.reco2num_spk_rspecifier
    recordings = Recordings(
        *(read_spk2utt(reco2utt, allow_empty=True) if reco2utt else None, reco2utt),
        *(read_num_utts(reco2num_spk) if reco2num_spk else None, reco2num_spk),
    )
    cosine = None
    if os.path.isdir(args.plda):  # noqa: PTH112 (never raises)
        backend = Backend.read(Path(args.plda)).with_speakers_of(Path(args.plda))
        model, table = backend.plda, backend.checked(read_vectors(args.vectors))
        if backend.speakers and args.threshold is None and settings.threshold == Settings.threshold:
            cosine = backend.recogniser().level()
    else:
        model, table = read_plda(args.plda), read_vectors(args.vectors)
    windows = windows_of(table, args.segments) if args.segments else {}
    if args.rttm_out and (endless := [key for key, each in windows.items() if each.end < 0]):
        raise SpldaError(f"{args.segments}, key {endless[0]}: an RTTM needs the end, and it is -1")
    if windows and not reco2utt:
        listed = utt2spk_to_spk2utt({key: str(each.recording) for key, each in windows.items()})
        recordings = replace(recordings, utterances=listed, utterances_name=args.segments)

    stop = Stop(args.min_speakers, args.max_speakers, cosine)
    labels = cluster_table(model, args.plda, table, settings, options, recordings, stop)
    write_utt2spk(args.utt2spk_out, labels)
    if args.rttm_out:
        write_rttm(args.rttm_out, turns_of((windows[key], who) for key, who in labels.items()))


def _parser() -> argparse.ArgumentParser:
    parser = step_parser(__doc__)
    parser.add_argument("plda", metavar="<plda>")
    parser.add_argument("vectors", metavar="<vectors-rspecifier>")
    parser.add_argument("utt2spk_out", metavar="<utt2spk-out>")
    add = parser.add_argument
    add("--reco2utt", metavar="RSPECIFIER", help="each recording's utterances")
    add("--segments", metavar="FILE", help="each vector's recording, to cluster apart, and times")
    add("--rttm-out", metavar="FILE", help="write the speakers' turns too")
    add("--min-speakers", type=positive_int, default=1, metavar="N", help="in each recording")
    add("--max-speakers", type=positive_int, metavar="N", help="in each recording")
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
