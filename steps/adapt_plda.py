#!/usr/bin/env python3
"""Adapt a PLDA model to unlabelled vectors, in place of ivector-adapt-plda.

Finds the speakers and adapts by Variational Bayes; --method=kaldi does what Kaldi does. The vectors
are used as given, so preprocess them as the model's own were. Source data is optional.

Example:
  splda adapt-plda --utt2spk-out=utt2spk plda ark:unlabelled.ark plda.adapted
"""

import argparse
import logging
from dataclasses import replace
from itertools import chain
from pathlib import Path

from splda.adaptation import driver
from splda.adaptation.baselines import COVARIANCE_METHODS, by_covariance
from splda.adaptation.state import Iteration
from splda.backend import Backend
from splda.base.errors import SpldaError
from splda.cli import run
from splda.cli.job_options import add_job_options, jobs_beside
from splda.cli.options import add_flag, step_parser
from splda.cli.setting_options import add_setting_options, given_settings, settings_of
from splda.formats.claims import release
from splda.formats.kaldi.keys import UsedKeys
from splda.formats.kaldi.lists import read_spk2utt, write_utt2spk
from splda.formats.kaldi.tables import read_vectors
from splda.formats.streams import check_writable
from splda.formats.tsv import write_tsv
from splda.inputs.checks import check_fit, read_within_limits
from splda.inputs.labels import read_known, read_start, training_set
from splda.inputs.relations import Lists, read_provenance
from splda.plda.model import Plda
from splda.plda.statistics import Statistics
from splda.posing import pose
from splda.report.forecast import forecast
from splda.report.trust import Trust
from splda.settings import Settings
from splda.settings.ignored import KALDI_SCALES, announce
from splda.store.models import read_plda, write_plda
from splda.store.resuming import state_to_resume
from splda.store.speakers_file import write_confidence, write_rows
from splda.store.state_file import write_state
from splda.verification.train import statistics_of

logger = logging.getLogger(__name__)


def main(argv: list[str]) -> None:
    args = _parser().parse_args(argv)
    settings = settings_of(args)
    if bool(args.source_vectors) != bool(args.source_spk2utt):
        raise SpldaError("--source-vectors and --source-spk2utt go together")
    # These are warned of even at their defaults, which a script for Kaldi spells out.
    if settings.method != "kaldi" and (
        scales := [*filter(given_settings(args).__contains__, KALDI_SCALES)]
    ):
        flags = " and ".join(f"--{name.replace('_', '-')}" for name in scales)
        logger.warning("ignoring %s, which only --method=kaldi uses", flags)
        settings = replace(settings, **{name: getattr(Settings, name) for name in scales})
    extras = (
        args.utt2spk_out,
        args.confidence_out,
        args.review_out,
        args.history_out,
        args.state_out,
    )
    needs_state = any(extras) or args.resume
    if args.state_out and args.state_out == args.resume:  # A run may bring its state up to date.
        release(args.state_out)
    check_writable(args.plda_out, *filter(None, extras))

    # Kaldi ignores the keys, so they need to be distinct only where something refers to them.
    lists = Lists(args.utt2uniq, args.segments, args.utt2group, args.pairs)
    model = read_plda(args.plda_in)
    table = read_vectors(
        args.vectors,
        repeats=not (needs_state or any(lists) or args.known_labels or args.start_labels),
    )
    source = replace(Backend.as_given(model, args.plda_in), summary=_source(args, model))
    known = read_known(table, args.known_labels)
    provenance = read_provenance(table, lists, known.index)
    if settings.method in COVARIANCE_METHODS and not needs_state:
        problem = pose(source, table, settings, known.index, provenance)[1]
        announce(settings)
        if any(lists) or args.start_labels:
            logger.warning(
                "--method=%s looks for no speakers, and ignores their lists", settings.method
            )
        write_plda(args.plda_out, by_covariance(problem), binary=args.binary)
        return

    start = read_start(table, args.start_labels) if args.start_labels else None
    earlier = args.resume and state_to_resume(args.resume, table, provenance, start is not None)
    adapted = source.adapted(
        *(table, settings, known.index, provenance, start, earlier),
        names=known.names,
        jobs=jobs_beside(args.plda_out, args),
    )
    assert adapted.found is not None
    state = (saved := adapted.found.saved).state
    for line in (*Trust.of(state).lines(), f"verdict: {forecast(state)}"):
        logger.info("%s", line)
    write_plda(args.plda_out, adapted.plda, binary=args.binary)
    if args.utt2spk_out:
        write_utt2spk(args.utt2spk_out, adapted.known().utt2spk)
    if args.confidence_out:
        write_confidence(args.confidence_out, adapted.known())
    if args.review_out:
        write_rows(args.review_out, ([table.keys[i], table.keys[j]] for i, j in state.review))
    if args.history_out:
        write_tsv(args.history_out, Iteration._fields, state.history)
    if args.state_out:
        write_state(args.state_out, saved)


def _parser() -> argparse.ArgumentParser:
    parser = step_parser(__doc__)
    add = parser.add_argument
    add("plda_in", metavar="<plda-in>")
    add("vectors", metavar="<vectors-rspecifier>")
    add("plda_out", metavar="<plda-out>")
    add_flag(parser, "--binary", default=True, help="write the model in binary")
    add("--source-vectors", metavar="RSPECIFIER", help="what the model was trained on")
    add("--source-spk2utt", metavar="RSPECIFIER", help="the speakers of those vectors")
    add("--known-labels", metavar="UTT2SPK", help="speakers of some vectors, which stay fixed")
    add("--start-labels", metavar="UTT2SPK", help="speakers of all vectors, to start from")
    add("--utt2uniq", metavar="FILE", help="the original of each augmented copy")
    add("--segments", metavar="FILE", help="each vector's recording, start and end")
    add("--utt2group", metavar="FILE", help="groups of vectors that are probably one speaker")
    add("--pairs", metavar="FILE", help="pairs that are certainly one speaker, or certainly two")
    add("--resume", type=Path, metavar="NPZ", help="go on from a saved state")
    add("--utt2spk-out", metavar="WSPECIFIER", help="write the speakers found")
    add("--confidence-out", metavar="WSPECIFIER", help="write how sure each vector's speaker is")
    add("--review-out", metavar="FILE", help="write the pairs most worth listening to")
    add("--history-out", metavar="TSV", help="write a row for each iteration")
    add("--state-out", type=Path, metavar="NPZ", help="write the posteriors")
    add_setting_options(parser, driver.ADAPTATION_SETTINGS)
    add_job_options(parser)
    return parser


def _source(args: argparse.Namespace, model: Plda) -> Statistics | None:
    if not args.source_vectors:
        return None
    spk2utt = read_spk2utt(name := args.source_spk2utt, repeats=True)
    table = read_within_limits(args.source_vectors, UsedKeys(chain(*spk2utt.values())))
    check_fit(table, model, args.plda_in)
    return statistics_of(*training_set(table, spk2utt, name), name)


if __name__ == "__main__":
    run(main)
