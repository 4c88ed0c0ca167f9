#!/usr/bin/env python3
"""Stage 3 of run.sh: find the speakers and adapt the model.

Writes adapt/{mean.vec,transform.mat,plda,utt2spk,spk2utt,history.tsv,state.npz}. A run that was
cut short goes on from its last finished iteration.

Example:
  splda adapt-model --data data/mine --exp exp/mine
"""

from splda.cli import run
from splda.workflows.recipe.modelling import adapt_model
from splda.workflows.recipe.run import Run


def main(argv: list[str]) -> None:
    adapt_model(Run.from_arguments(__doc__, argv))


if __name__ == "__main__":
    run(main)
