#!/usr/bin/env python3
"""Stage 5 of run.sh: write up the results.

Writes RESULTS and report.html.

Example:
  splda evaluate --data data/mine --exp exp/mine
"""

from splda.cli import run
from splda.workflows.recipe.evaluation import evaluate
from splda.workflows.recipe.run import Run


def main(argv: list[str]) -> None:
    evaluate(Run.from_arguments(__doc__, argv))


if __name__ == "__main__":
    run(main)
