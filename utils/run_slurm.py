#!/usr/bin/env python3
"""Run jobs as a Slurm array and wait for them, in place of Kaldi's slurm.pl.

Usage: run_slurm.py [options] [JOB=1:N] <log> <program> [arguments...]

JOB is replaced by the job's number in the log's name and in each argument. Quoted pipes and
redirections work as in run_local.py. The nodes must see this Python and these files under the same
paths.

Options:
  --num-threads N   cores and threads for each job (default: 1)
  --max-jobs-run N  jobs at once (default: no limit)
  --gpu N           becomes --gres=gpu:N
  --mem 4G          memory for the whole job, as sbatch means it, so 0 is all of a node's. For
                    slurm.pl it is memory for each thread, and 0 asks for nothing: where
                    --num-threads is above 1, write its --mem as --mem-per-cpu
  Any other option, such as --time 1:00:00, -p short, -Amy_lab or --exclusive, goes to sbatch.

Example:
  utils/run_slurm.py --mem 4G JOB=1:4 exp/log/hello.JOB.log echo hello from JOB
"""

from splda.cli.console import run
from splda.jobs.request import parse_request
from splda.jobs.slurm import run_on_slurm


def main(argv: list[str]) -> None:
    if argv in (["--help"], ["-h"]):
        print(__doc__, end="")
    else:
        run_on_slurm(parse_request(argv))


if __name__ == "__main__":
    run(main)
