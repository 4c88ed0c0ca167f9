#!/usr/bin/env python3
"""Stage 2 of run.sh: cluster the new vectors.

Writes init/utt2spk, from which adaptation starts.

Example:
  splda start-clusters --data data/mine --exp exp/mine
"""

from splda.cli import run
from splda.workflows.recipe.modelling import start_clusters
from splda.workflows.recipe.run import Run


def main(argv: list[str]) -> None:
    start_clusters(Run.from_arguments(__doc__, argv))


if __name__ == "__main__":
    run(main)
