#!/usr/bin/env python3
"""Stage 2 of run.sh: cluster the new vectors.

Writes <dir-out>/utt2spk, from which adaptation starts.

Example:
  splda start-clusters exp/mine/source data/adapt exp/mine/init
"""

from splda.cli import run
from splda.cli.recipe_options import stage_parser
from splda.cli.released.commands import also_as_released
from splda.recipe.adaptation import PROVENANCE_OPTIONS, NewDomain, start_clusters
from splda.recipe.data import DataDir


@also_as_released("start-clusters")
def main(argv: list[str]) -> None:
    options = PROVENANCE_OPTIONS | {"start_labels": "a utt2spk to take, in place of clustering"}
    args = stage_parser(__doc__, "model-dir", "adapt-dir", "dir-out", **options).parse_args(argv)

    domain = NewDomain(args.model_dir, DataDir.unlabelled(args))
    start_clusters(domain, args.start_labels, args.dir_out, args)


if __name__ == "__main__":
    run(main)
