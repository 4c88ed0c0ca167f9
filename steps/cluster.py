#!/usr/bin/env python3
"""Cluster vectors by their PLDA scores, like ivector-plda-scoring-dense and agglomerative-cluster.

Average linkage over the whole table, down to a score of --threshold or to --num-speakers clusters.
Labels count from 1.

Example:
  splda cluster --num-speakers=15 plda ark:adapt.ark ark,t:utt2spk
"""

import argparse
import logging

from splda.base.errors import SpldaError
from splda.cli import run
from splda.cli.options import add_flag, positive_int, probability, step_parser
from splda.formats.kaldi.lists import read_num_utts, write_utt2spk
from splda.formats.kaldi.tables import read_vectors
from splda.maths.clustering.linkage import average_linkage
from splda.maths.clustering.similarity import plda_scores
from splda.maths.preprocessing import principal_subspace
from splda.settings import Settings
from splda.workflows.checks import check_fit
from splda.workflows.configuration import add_setting_options, settings_of
from splda.workflows.labels import as_utt2spk
from splda.workflows.models import read_plda
from splda.workflows.scoring import scorer_for

logger = logging.getLogger(__name__)


def main(argv: list[str]) -> None:
    args = _parser().parse_args(argv)
    settings = settings_of(args)
    if args.read_costs or args.max_spk_fraction < 1:
        raise SpldaError("--read-costs and --max-spk-fraction can only have their defaults here")
    count = _count(args, settings)

    model, table = read_plda(args.plda), read_vectors(args.vectors)
    check_fit(table, model, args.plda)
    if count is not None and count > len(table):
        raise SpldaError(f"{table.name} has {len(table)} vectors, too few for {count} speakers")
    model, vectors = principal_subspace(model, table.vectors, args.target_energy)
    similarity = plda_scores(scorer_for(model, settings), vectors)
    tree = average_linkage(similarity, settings.exact_limit, settings.seed)
    labels = (
        tree.cut_at_threshold(settings.threshold) if count is None else tree.cut_at_count(count)
    )

    names = [str(number + 1) for number in range(labels.max() + 1)]
    logger.info("%d vectors in %d clusters", len(table), len(names))
    write_utt2spk(args.utt2spk_out, as_utt2spk(table.keys, tree.in_order_made(labels), names))


def _parser() -> argparse.ArgumentParser:
    parser = step_parser(__doc__)
    parser.add_argument("plda", metavar="<plda>")
    parser.add_argument("vectors", metavar="<vectors-rspecifier>")
    parser.add_argument("utt2spk_out", metavar="<utt2spk-out>")
    names = ["threshold", "num_speakers", "normalize_length", "simple_length_normalization"]
    add_setting_options(parser, [*names, "exact_limit", "seed"])
    kaldi = parser.add_argument_group("Kaldi's other options")
    add = kaldi.add_argument
    energy = "score within the principal axes that hold this share of the variance (default: 1)"
    add("--target-energy", type=probability, default=1.0, metavar="X", help=energy)
    add("--reco2num-spk-rspecifier", metavar="RSPECIFIER", help="one line, with --num-speakers")
    add("--first-pass-max-utterances", type=positive_int, metavar="N", help="has no effect")
    add("--max-spk-fraction", type=probability, default=1.0, metavar="X", help="must be 1")
    add_flag(kaldi, "--read-costs", help="must be false")
    return parser


def _count(args: argparse.Namespace, settings: Settings) -> int | None:
    if listed := args.reco2num_spk_rspecifier:
        counts = list(read_num_utts(listed).values())
        if len(counts) > 1:
            raise SpldaError(
                f"{listed} has {len(counts)} recordings; the table is clustered as one"
            )
        return counts[0]
    if isinstance(settings.num_speakers, tuple):
        raise SpldaError("--num-speakers takes one count here; adapt-plda can compare several")
    return None if isinstance(settings.num_speakers, str) else settings.num_speakers


if __name__ == "__main__":
    run(main)
