#!/usr/bin/env python3
"""Run jobs on this machine, in place of Kaldi's run.pl.

Usage: run_local.py [options] [JOB=1:N] <log> <program> [arguments...]

JOB is replaced by the job's number in the log's name and in each argument. A command with a
quoted pipe or redirection, as in `a \\| b \\> out`, is run by bash as run.pl would run it. Any
other is started with its arguments as they are.

Options:
  --num-threads N   threads for each job (default: its share of the cores)
  --max-jobs-run N  jobs at once (default: as many as the cores allow)
  Options for a scheduler, such as --mem, --gpu and --time, are accepted and ignored.

Example:
  utils/run_local.py JOB=1:4 exp/log/hello.JOB.log echo hello from JOB
"""

from splda.cli.console import run
from splda.jobs.local import run_locally
from splda.jobs.request import parse_request


def main(argv: list[str]) -> None:
    if argv in (["--help"], ["-h"]):
        print(__doc__, end="")
    else:
        run_locally(parse_request(argv))


if __name__ == "__main__":
    run(main)
