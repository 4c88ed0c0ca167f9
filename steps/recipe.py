#!/usr/bin/env python3
"""Lay down a working copy of the recipe.

Writes run.sh, path.sh, conf/, steps/, utils/ and local/ into a folder. The copy is yours to edit,
and runs with the installation that made it. No file that is already there is changed.

Example:
  splda recipe my-recipe
  my-recipe/run.sh
"""

import logging
from pathlib import Path

from splda.cli import run
from splda.cli.options import step_parser
from splda.cli.recipe_files import lay_down_recipe

logger = logging.getLogger(__name__)


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("folder", type=Path, metavar="<dir>", help="where the copy goes")
    folder = parser.parse_args(argv).folder

    lay_down_recipe(folder)
    logger.info("the recipe is ready; start with %s", folder.absolute() / "run.sh")


if __name__ == "__main__":
    run(main)
