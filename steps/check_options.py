#!/usr/bin/env python3
"""Check the options and settings of run.sh, before it writes anything.

Example:
  splda check-options --data data/mine --exp exp/mine --config conf/bayes.yaml
"""

from splda.cli import run
from splda.workflows.recipe.run import Run


def main(argv: list[str]) -> None:
    Run.from_arguments(__doc__, argv)


if __name__ == "__main__":
    run(main)
