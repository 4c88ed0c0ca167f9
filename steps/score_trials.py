#!/usr/bin/env python3
"""Stage 4 of run.sh: score the trials before and after adaptation.

Writes scores/unadapted and scores/adapted.

Example:
  splda score-trials --data data/mine --exp exp/mine
"""

from splda.cli import run
from splda.workflows.recipe.run import Run
from splda.workflows.recipe.scoring import score_trials


def main(argv: list[str]) -> None:
    score_trials(Run.from_arguments(__doc__, argv))


if __name__ == "__main__":
    run(main)
