#!/usr/bin/env python3
"""Take each part out of the default configuration in turn, and print what is lost.

Runs on each task as given and on new splits of its speakers, and then with fewer source speakers
than dimensions. Changes are means over runs, with standard errors. Needs reference/utt2spk.

Example:
  local/ablation.py --splits=3 data/mine
"""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from resampling import new_split, small_source
from tables import print_header, print_row
from tasks import Task, in_parallel, mean_and_error

from splda.cli import run
from splda.cli.options import positive_int, step_parser
from splda.maths.metrics import adjusted_rand_index
from splda.settings import as_text

PARTS: dict[str, dict[str, Any]] = {
    "VB: retrain on the first clusters instead": {"method": "ahc"},
    "VB's updates of q(θ)": {"iterations": 0},
    "leaving one out": {"leave_one_out": False},
    "minimum divergence": {"minimum_divergence": False},
    "merging and pruning": {"merge": "none", "prune": False},
    "rounds": {"rounds": 1},
    "cosines and their cut": {"start": "plda"},
    "the check on merges": {"check_merges": False},
    "shrinkage": {"shrinkage": 0},
    "choosing the shrinkage": {"shrinkage": 0.15},
    "the excess variance in the start": {"excess_share": 0},
    "the floor on psi": {"least_psi": 0},
    "choosing η": {"eta": 1},
    "all pairs, as for large data": {"exact_limit": 0},
    "all speakers too": {"exact_limit": 0, "shortlist": 3},
}


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("folders", type=Path, nargs="+", metavar="<task-dir>")
    parser.add_argument("--splits", type=positive_int, default=3, help="(default: 3)")
    args = parser.parse_args(argv)
    given = [Task.read(folder) for folder in args.folders]
    rngs = [np.random.default_rng(seed) for seed in range(args.splits)]
    tasks = given + [new_split(task, rng) for rng in rngs for task in given]
    usual = len(tasks)
    tasks += [small_source(task, rng) for rng in rngs for task in given]

    base = np.array(in_parallel(partial(_outcome, {}), tasks))
    names = [task.name for task in given]
    print_header("without", "setting", *names, "EER, %", "Rand index", "EER, %, small source")

    def report(part: str, setting: str, eers: np.ndarray, indices: np.ndarray) -> None:
        cells = [f"{eer:.2f}" for eer in eers[: len(given)]]
        harm, agreement = 100 * (eers / base[:, 0] - 1), indices - base[:, 1]
        changes = (harm[:usual], "+.1f"), (agreement[:usual], "+.3f"), (harm[usual:], "+.1f")
        print_row(part, setting, *cells, *(mean_and_error(*change) for change in changes))

    report("nothing", "", base[:, 0], base[:, 1])
    report("averaging the rounds", "", base[:, 2], base[:, 1])
    for part, settings in PARTS.items():
        eers, indices, _ = np.array(in_parallel(partial(_outcome, settings), tasks)).T
        setting = ", ".join(f"`{name}: {as_text(value)}`" for name, value in settings.items())
        report(part, setting, eers, indices)


def _outcome(settings: dict[str, Any], task: Task) -> tuple[float, float, float]:
    """The EER, the adjusted Rand index, and the EER of the last round's model alone."""
    state = task.adapt(**settings)
    index = adjusted_rand_index(task.speakers.labels, state.labels)
    return task.eer(state.model()), index, task.eer(state.belief.to_plda())


if __name__ == "__main__":
    run(main)
