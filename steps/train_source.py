#!/usr/bin/env python3
"""Stage 1 of run.sh: train the source model, or take one that exists.

Writes mean.vec, transform.mat, plda and summary.npz. A <source-dir> that holds a model and no
vectors is taken as it is. With neither, give /dev/null and --adapt: the model is then cosine.

Example:
  splda train-source --source-spk2utt=data/sre/spk2utt exp/xvectors_sre exp/mine/source
"""

from splda.cli import run
from splda.cli.options import add_flag
from splda.cli.recipe_options import stage_parser
from splda.cli.released.commands import also_as_released
from splda.recipe.data import DataDir
from splda.recipe.training import train_source


@also_as_released("train-source")
def main(argv: list[str]) -> None:
    speakers = "the speakers (default: the spk2utt or utt2spk of <source-dir>)"
    parser = stage_parser(
        __doc__,
        "source-dir",
        "model-dir-out",
        source_spk2utt=speakers,
        adapt="the new vectors; read only if there is no source",
    )
    add_flag(parser, "--from-model", help="take the model in <source-dir>, and not its vectors")
    args = parser.parse_args(argv)

    source = DataDir(args.source_dir, args.source_spk2utt)
    train_source(source, args.from_model, args.model_dir_out, args)


if __name__ == "__main__":
    run(main)
