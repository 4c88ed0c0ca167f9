#!/usr/bin/env python3
"""Take each part out of the default configuration in turn, and print what is lost.

Runs on every task in every shape of shapes.py, and needs reference/utt2spk. Changes are from the
default on the same data, as means over all runs with standard errors. Runs that the changed
settings refuse are left out, and counted.

Example:
  local/studies/ablation.py --seeds=2 --shapes=given,crowd --only=shrinkage data/mine
"""

from functools import partial
from typing import Any

import numpy as np
from outcomes import Outcome, add_case_options, cases_of, outcome, ratio
from tables import print_header, print_row
from tasks import Task, in_parallel, mean_and_error, read_tasks, study_parser

from splda.base.errors import SpldaError
from splda.cli import run
from splda.settings import as_text

# Each part of the default, and the settings that take it out.
PARTS: dict[str, dict[str, Any]] = {
    "VB: retrain on the first clusters instead": {"method": "ahc"},
    "VB's updates of q(θ)": {"iterations": 0},
    "q(θ) as one partition": {"prior": "dirichlet"},
    "finding duplicates": {"find_copies": False},
    "minimum divergence": {"minimum_divergence": False},
    "rounds": {"rounds": 1},
    "cosines and their cut": {"start": "plda"},
    "shrinkage": {"shrinkage": 0},
    "choosing the shrinkage": {"shrinkage": 0.15},
    "choosing the model": {"fallback": False},
    "the floor on psi": {"least_psi": 0},
    "the source's small weight": {"eta": 1},
}


def main(argv: list[str]) -> None:
    parser = study_parser(__doc__, seeds=1)
    add_case_options(parser)
    only = "only the parts that change this setting; may be repeated"
    parser.add_argument("--only", action="append", metavar="SETTING", help=only)
    args = parser.parse_args(argv)
    parts = {part: new for part, new in PARTS.items() if not args.only or {*new} & {*args.only}}
    if not parts:
        raise SpldaError(f"--only: no part changes {' or '.join(args.only)}")
    tasks = read_tasks(args.folders)
    groups = [cases_of(tasks, shape, args.seeds) for shape in args.shapes]
    cases = [case for group in groups for case in group]
    shapes = np.repeat(args.shapes, [len(group) for group in groups])

    base = in_parallel(partial(outcome, dict(args.set)), cases, args.cores)
    print_header("without", "setting", "B³", "EER, %", "B³ falls most on", "EER rises most on")
    for part, changes in parts.items():
        results = in_parallel(partial(_unless_refused, dict(args.set) | changes), cases, args.cores)
        pairs = [(new, old) for new, old in zip(results, base, strict=True) if new]
        ran = shapes[[new is not None for new in results]]
        if refused := len(cases) - len(pairs):
            part += f" ({refused} refused)"
        if not pairs:
            print_row(part, *[""] * 5)
            continue
        gain = np.array([new.b_cubed - old.b_cubed for new, old in pairs])
        harm = np.array([100 * (ratio(new.eer, old.eer) - 1) for new, old in pairs])
        least, falls_on = min((gain[ran == shape].mean(), shape) for shape in set(ran))
        most, rises_on = max((harm[ran == shape].mean(), shape) for shape in set(ran))
        print_row(
            part,
            ", ".join(f"`{name}: {as_text(value)}`" for name, value in changes.items()),
            mean_and_error(gain, "+.3f"),
            mean_and_error(harm, "+.1f"),
            f"{falls_on}, {least:+.3f}",
            f"{rises_on}, {most:+.1f}",
        )


def _unless_refused(settings: dict[str, Any], task: Task) -> Outcome | None:
    try:
        return outcome(settings, task)
    except SpldaError:
        return None


if __name__ == "__main__":
    run(main)
