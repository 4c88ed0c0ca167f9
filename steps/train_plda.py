#!/usr/bin/env python3
"""Train a PLDA model on labelled vectors, like ivector-compute-plda.

The vectors are used as given. Utterances that have no vector or no speaker are left out, with a
warning.

Example:
  splda train-plda ark:data/train/spk2utt ark:train.ark plda
"""

from itertools import chain

from splda.cli import run
from splda.cli.job_options import add_job_options, jobs_beside
from splda.cli.options import add_flag, step_parser
from splda.cli.setting_options import add_setting_options, settings_of
from splda.formats.kaldi.keys import UsedKeys
from splda.formats.kaldi.lists import read_spk2utt
from splda.formats.streams import check_writable
from splda.inputs.checks import read_within_limits
from splda.inputs.labels import training_set
from splda.store.models import write_plda
from splda.verification.train import statistics_of, train_model


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("spk2utt", metavar="<spk2utt-rspecifier>")
    parser.add_argument("vectors", metavar="<vectors-rspecifier>")
    parser.add_argument("plda_out", metavar="<plda-out>")
    add_flag(parser, "--binary", default=True, help="write the model in binary")
    add_setting_options(parser, ["num_em_iters", "rank"])
    add_job_options(parser)
    args = parser.parse_args(argv)
    settings = settings_of(args)
    check_writable(args.plda_out)

    spk2utt = read_spk2utt(args.spk2utt, repeats=True)
    table = read_within_limits(args.vectors, UsedKeys(chain(*spk2utt.values())))
    vectors, labels = training_set(table, spk2utt, args.spk2utt)
    statistics = statistics_of(vectors, labels, args.spk2utt, jobs_beside(args.plda_out, args))
    write_plda(args.plda_out, train_model(statistics, settings, args.spk2utt), binary=args.binary)


if __name__ == "__main__":
    run(main)
