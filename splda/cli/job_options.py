"""`--nj` and `--cmd`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from splda.cli.options import positive_int
from splda.parallel import jobs_in

if TYPE_CHECKING:
    from splda.parallel.shares import Jobs


def add_job_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("jobs").add_argument
    jobs = "split the work into N jobs (default: 1)"
    add("--nj", type=lambda text: positive_int(text or "1"), default=1, metavar="N", help=jobs)
    add("--cmd", default="", help="run jobs with run_slurm.py, run.pl... (default: locally)")


def jobs_beside(output: str, args: argparse.Namespace) -> "Jobs | None":
    """Jobs in `OUTPUT.jobs`, or for a stream in ./splda.jobs: the nodes must see the folder."""
    is_stream = output == "-" or output.lstrip().startswith(("|", "/dev/"))
    return jobs_in(Path(f"{'splda' if is_stream else output}.jobs"), args.nj, args.cmd)
