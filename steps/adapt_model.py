#!/usr/bin/env python3
"""Stage 3 of run.sh: find the speakers and adapt the model.

Writes a model folder, with utt2spk, confidence and review. A start that start-clusters did not make
is yours: it is refined, and never replaced by a new clustering. A run that was cut short goes on
from its last finished iteration.

Example:
  splda adapt-model exp/mine/source data/adapt exp/mine/init/utt2spk exp/mine/adapt
"""

from splda.cli import run
from splda.cli.recipe_options import stage_parser
from splda.cli.released.commands import also_as_released
from splda.recipe.adaptation import PROVENANCE_OPTIONS, NewDomain, adapt_model
from splda.recipe.data import DataDir


@also_as_released("adapt-model")
def main(argv: list[str]) -> None:
    paths = "model-dir", "adapt-dir", "start-utt2spk", "model-dir-out"
    options = PROVENANCE_OPTIONS | {
        "known_labels": "a utt2spk of some vectors, which stay fixed",
        "keep_names": "a model folder, whose people keep their names",
    }
    args = stage_parser(__doc__, *paths, **options).parse_args(argv)

    domain = NewDomain(args.model_dir, DataDir.unlabelled(args))
    adapt_model(domain, args.start_utt2spk, args.known_labels, args.model_dir_out, args)


if __name__ == "__main__":
    run(main)
