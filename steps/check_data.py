#!/usr/bin/env python3
"""Stage 0 of run.sh: read all the data once, and write nothing.

The arguments are those of the later stages. Where there is no source or no trials, give /dev/null.

Example:
  splda check-data data/source data/adapt data/enroll data/test data/trials
"""

from splda.cli import run
from splda.cli.options import add_flag
from splda.cli.recipe_options import recipe_parser
from splda.cli.released.commands import also_as_released
from splda.recipe.checking import check_data
from splda.settings.loading import load_settings


@also_as_released("check-data")
def main(argv: list[str]) -> None:
    paths = "source-dir", "adapt-dir", "enroll-dir", "test-dir", "trials"
    lists = ["source_spk2utt", "enroll_spk2utt", "utt2uniq", "segments", "utt2group", "pairs"]
    lists += ["known_labels", "start_labels", "reference"]
    parser = recipe_parser(__doc__, *paths, **dict.fromkeys(lists, "as in run.sh"))
    add_flag(parser, "--from-model", help="<source-dir> is a model")
    args = parser.parse_args(argv)

    check_data(args, load_settings(args.config))


if __name__ == "__main__":
    run(main)
