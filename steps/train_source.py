#!/usr/bin/env python3
"""Stage 1 of run.sh: train the source model, or take the one given.

Writes source/{mean.vec,transform.mat,plda}.

Example:
  splda train-source --data data/mine --exp exp/mine
"""

from splda.cli import run
from splda.workflows.recipe.modelling import train_source
from splda.workflows.recipe.run import Run


def main(argv: list[str]) -> None:
    train_source(Run.from_arguments(__doc__, argv))


if __name__ == "__main__":
    run(main)
