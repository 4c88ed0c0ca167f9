#!/usr/bin/env python3
"""Stage 0 of run.sh: check the data.

Reads every file once, and writes nothing.

Example:
  splda check-data --data data/mine --exp exp/mine
"""

from splda.cli import run
from splda.workflows.recipe.checking import check_data
from splda.workflows.recipe.run import Run


def main(argv: list[str]) -> None:
    check_data(Run.from_arguments(__doc__, argv))


if __name__ == "__main__":
    run(main)
