#!/usr/bin/env python3
"""Train the two learnt rules, and write their weights.

The examples come from invented sets (simulate.py) and, for each task that is given, from its
labelled source and test speakers in many shapes. Nothing of a task's adapt/ is used. A rule must
judge the trees that its own cuts lead to, so the sets go through the rounds of adaptation twice:
first as the true labels would cut them, and then as the first rules do.

Example:
  local/rules/train.py --out=splda/clustering/rules.npz data/task1 data/task2
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "studies"))

import resampling
from examples import examples_of
from network import Examples, fit
from simulate import Random, Sample, reshape, simulate
from tasks import Task, in_parallel, study_parser

from splda.cli import run
from splda.cli.options import positive_int
from splda.clustering.rule import Rules

# Of the sets in each pass, when there are tasks.
_REAL_SHARE = 0.45


def main(argv: list[str]) -> None:
    parser = study_parser(__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="NPZ")
    parser.add_argument("--sets", type=positive_int, default=2000, help="in the second pass")
    parser.add_argument("--steps", type=positive_int, default=20_000, help="of Adam, for each rule")
    args = parser.parse_args(argv)
    tasks, rules = [Task.read(folder) for folder in args.folders], None
    for number, (sets, steps) in enumerate(
        [(args.sets // 4 + 1, args.steps // 4 + 1), (args.sets, args.steps)]
    ):
        seeds = [(number, each) for each in range(sets)]
        rules = train(in_parallel(partial(examples, tasks, rules), seeds, args.cores), steps)
    assert rules is not None
    save(args.out, rules)


def examples(tasks: list[Task], rules: Rules | None, seed: tuple[int, int]) -> list[Examples]:
    rng = np.random.default_rng(seed)
    is_real = tasks and rng.random() < _REAL_SHARE
    sample = _real(tasks[rng.integers(len(tasks))], rng) if is_real else simulate(rng)
    return examples_of(sample, rules, rng)


def train(sets: list[list[Examples]], steps: int) -> Rules:
    rng = np.random.default_rng(0)
    return Rules(
        *(fit(Examples.join(list(parts)), steps, rng) for parts in zip(*sets, strict=True))
    )


def save(path: Path, rules: Rules) -> None:
    named = ((name, vars(rule).items()) for name, rule in vars(rules).items())
    np.savez(path, **{f"{name}.{part}": array for name, parts in named for part, array in parts})


def _real(task: Task, rng: Random) -> Sample:
    """Its source's speakers under no model, or its test speakers, or more voices like theirs."""
    if (kind := rng.random()) < 0.25:
        return reshape(*task.source.speakers, None, rng)
    test, source = task.trials.test, task.source.model if rng.random() < 0.75 else None
    # Only target trials tell who is who among the tests.
    task = task.with_speakers(test.select(np.unique(task.trials.pairs[1, task.trials.is_target])))
    if kind < 0.85:
        return reshape(*task.speakers, source, rng)
    if kind < 0.97:
        return Sample.of(*resampling.crowd(task, rng).speakers, source)
    return Sample.of(*resampling.large(task, rng, int(rng.integers(3000, 30_000))).speakers, source)


if __name__ == "__main__":
    run(main)
