#!/usr/bin/env python3
"""Check the settings of run.sh, and that it will not write among its inputs.

Example:
  splda check-options --config=conf/bayes.yaml exp/mine data/mine
"""

from splda.cli import run
from splda.cli.recipe_options import path_or_none, recipe_parser
from splda.cli.released.commands import also_as_released
from splda.recipe.checking import check_places
from splda.settings.loading import load_settings


@also_as_released("check-options")
def main(argv: list[str]) -> None:
    parser = recipe_parser(__doc__, "exp-dir")
    parser.add_argument("inputs", nargs="*", type=path_or_none, metavar="<input>")
    args = parser.parse_args(argv)

    load_settings(args.config)
    check_places(args.exp_dir, list(filter(None, args.inputs)))


if __name__ == "__main__":
    run(main)
