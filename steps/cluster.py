#!/usr/bin/env python3
"""Cluster vectors by their PLDA scores, like ivector-plda-scoring-dense and agglomerative-cluster.

Average linkage over the whole table, or over each recording of --reco2utt apart, down to a score of
--threshold or to --num-speakers clusters. Labels count from 1 in each recording.

<plda> may be a model folder. The vectors are then raw, and with neither a threshold nor a count the
folder's scale says where to stop. With neither, --rttm-out gives the turns of `splda diarize`.

Example:
  splda cluster --num-speakers=15 plda ark:adapt.ark ark,t:utt2spk
  splda cluster --max-speakers=2 --segments=segments --rttm-out=rttm exp/adapt ark:x.ark labels
"""

import argparse
import logging
import os
from pathlib import Path

from splda.adaptation.provenance import Provenance
from splda.backend import Backend
from splda.base.errors import SpldaError
from splda.cli import run
from splda.cli.options import add_flag, finite_float, positive_int, probability, step_parser
from splda.cli.setting_options import add_setting_options, given_settings, settings_of
from splda.cli.turn_options import add_turn_options, bounds_of
from splda.formats.kaldi.lists import write_utt2spk
from splda.formats.kaldi.tables import VectorTable, read_vectors
from splda.formats.rttm import write_rttm
from splda.formats.streams import check_writable
from splda.inputs.checks import check_fit
from splda.posing import pose
from splda.recordings.ahc import KaldiOptions, as_one, cluster, listed_in
from splda.recordings.diarize import diarize
from splda.recordings.turns import Timeline
from splda.settings import Settings
from splda.store.models import read_plda

logger = logging.getLogger(__name__)


def main(argv: list[str]) -> None:
    args = (parser := _parser()).parse_args(argv)
    if args.rttm_out and not args.segments:
        parser.error("--rttm-out needs --segments")
    if isinstance(count := (settings := settings_of(args)).num_speakers, tuple):
        raise SpldaError("--num-speakers takes one count here; adapt-plda can compare several")
    check_writable(args.utt2spk_out, args.rttm_out)
    options = KaldiOptions(
        args.target_energy, args.max_spk_fraction, args.first_pass_max_utterances, args.read_costs
    )
    bounds = bounds_of(args, None if isinstance(count, str) else count)
    is_kaldis = bounds.num_speakers or "threshold" in given_settings(args)
    if is_folder := os.path.isdir(args.plda):  # noqa: PTH112 (never raises)
        model = Backend.read(Path(args.plda))
    else:
        model = Backend.as_given(read_plda(args.plda), args.plda)
    table, recordings = read_vectors(args.vectors), None
    if args.reco2utt:
        table, recordings = listed_in(table, args.reco2utt)
    timeline = args.segments and Timeline.read(table, args.segments, bool(args.rttm_out))

    if timeline and (is_folder or args.rttm_out) and not is_kaldis and options == KaldiOptions():
        labels = diarize(model.unadapted or model, table, timeline, bounds) + 1
    else:
        if timeline and not recordings:
            recordings = [(name, rows) for (name, _), rows in timeline.sides.items()]
        if not is_folder:
            check_fit(table, model.plda, args.plda)
        elif not is_kaldis:
            model = _for_domain(model, table)
        vectors = model.checked(table).vectors if is_folder else table.vectors
        line = model.line if is_folder and not is_kaldis else None
        recordings = recordings or as_one(table, bounds)
        labels = cluster(model.plda, vectors, recordings, bounds, settings, options, line) + 1
    write_utt2spk(args.utt2spk_out, dict(zip(table.keys, map(str, labels), strict=True)))
    if args.rttm_out:
        write_rttm(args.rttm_out, timeline.turns(labels, args.rttm_channel))


def _for_domain(model: Backend, table: VectorTable) -> Backend:
    """On the scale of another domain, all the vectors would be one speaker's."""
    if pose(model, table, Settings(), None, Provenance())[1].scale:
        return model
    logger.info("%s is of another domain than %s, so adapting to it first", table.name, model.name)
    return model.adapted(table, Settings(), None, Provenance())


def _parser() -> argparse.ArgumentParser:
    parser = step_parser(__doc__)
    parser.add_argument("plda", metavar="<plda>")
    parser.add_argument("vectors", metavar="<vectors-rspecifier>")
    parser.add_argument("utt2spk_out", metavar="<utt2spk-out>")
    add = parser.add_argument
    add("--reco2utt", metavar="RSPECIFIER", help="each recording's utterances")
    add("--segments", metavar="FILE", help="each vector's recording, to cluster apart, and times")
    add("--rttm-out", metavar="FILE", help="write the speakers' turns too")
    add_turn_options(parser)
    names = ["threshold", "num_speakers", "normalize_length", "simple_length_normalization"]
    add_setting_options(parser, [*names, "exact_limit", "seed"])
    kaldi = parser.add_argument_group("Kaldi's other options")
    add = kaldi.add_argument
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
