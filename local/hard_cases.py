#!/usr/bin/env python3
"""Does adaptation ever do harm? Run the default on hard cases made by resampling tasks.

Each cell is the change of EER from the unadapted model's, in percent of it: the mean over seeds,
then the worst. F counts the seeds that fell back. Needs reference/utt2spk.

Example:
  local/hard_cases.py --seeds=5 data/mine
"""

from functools import partial
from pathlib import Path

import numpy as np
import resampling
from tables import print_header, print_row
from tasks import Task, in_parallel

from splda.cli import run
from splda.cli.options import positive_int, step_parser

CASES: dict[str, resampling.Resampler] = {
    "25 speakers of 6 vectors": resampling.subset(25, 6),
    "two vectors each": resampling.subset(None, 2),
    "one vector each": resampling.subset(None, 1),
    "one speaker has half": resampling.dominant_speaker,
    "half as many vectors as dimensions": resampling.fewer_than_dimensions,
    "the source's own domain": resampling.same_domain,
    "new splits": resampling.new_split,
    "domains swapped": resampling.swapped_domains,
}


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("folders", type=Path, nargs="+", metavar="<task-dir>")
    parser.add_argument("--seeds", type=positive_int, default=5, help="(default: 5)")
    args = parser.parse_args(argv)
    tasks = [Task.read(folder) for folder in args.folders]

    print_header("new data", *(task.name for task in tasks))
    for name, resample in CASES.items():
        print_row(name, *(_cell(resample, task, args.seeds) for task in tasks))


def _cell(resample: resampling.Resampler, task: Task, seeds: int) -> str:
    changes, fell_back = np.array(in_parallel(partial(_change, resample, task), range(seeds))).T
    note = f", {fell_back.sum():.0f} F" if fell_back.any() else ""
    return f"{changes.mean():+.1f} ({changes.max():+.1f}){note}"


def _change(resample: resampling.Resampler, task: Task, seed: int) -> tuple[float, bool]:
    case = resample(task, np.random.default_rng(seed))
    state = case.adapt()
    before, after = case.eer(case.source.model), case.eer(state.model())
    return 100 * (after - before) / max(before, 1e-9), bool(state.plan.fallback)


if __name__ == "__main__":
    run(main)
