#!/usr/bin/env python3
"""Do one job's share of a stage; the recipe starts this through --cmd.

Example:
  splda run-job exp/mine/adapt/.splda.scratch 3
"""

from pathlib import Path

from splda.cli import run
from splda.cli.options import positive_int, step_parser
from splda.parallel.shares import run_job


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("scratch", type=Path, metavar="<scratch-dir>")
    parser.add_argument("job", type=positive_int, metavar="<job>")
    args = parser.parse_args(argv)

    run_job(args.scratch, args.job)


if __name__ == "__main__":
    run(main)
