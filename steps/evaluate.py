#!/usr/bin/env python3
"""Stage 5 of run.sh: write up the results.

Reads the folders that stages 1 to 4 wrote, and writes RESULTS and report.html. Where there are no
trials, give /dev/null.

Example:
  splda evaluate exp/mine/{source,init,adapt,scores} data/trials exp/mine
"""

from splda.cli import run
from splda.cli.recipe_options import recipe_parser
from splda.cli.released.commands import also_as_released
from splda.recipe.evaluation import Experiment, evaluate
from splda.settings.loading import load_settings


@also_as_released("evaluate")
def main(argv: list[str]) -> None:
    args = recipe_parser(
        __doc__,
        *("source-model-dir", "init-dir", "adapted-model-dir", "scores-dir", "trials", "dir-out"),
        reference="the true utt2spk of the adaptation set, to judge the clustering",
        task="the data that the results name (default: <dir-out>)",
    ).parse_args(argv)

    exp = Experiment(args.source_model_dir, args.init_dir, args.adapted_model_dir, args.scores_dir)
    task = args.task or args.dir_out
    evaluate(exp, args.trials, args.reference, task, load_settings(args.config), args.dir_out)


if __name__ == "__main__":
    run(main)
