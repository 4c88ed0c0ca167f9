"""What a Slurm node runs: one job of an array, logged like a local one."""

import sys

from splda.cli.console import run
from splda.jobs.local import run_and_wait
from splda.jobs.request import parse_request


def main(argv: list[str]) -> None:
    # The log is not cleared here: Slurm has it open, to say why if it kills the job.
    sys.exit(0 if run_and_wait(parse_request(argv, literal=True)) else 1)


if __name__ == "__main__":
    run(main)
