#!/usr/bin/env python3
"""The processes with which benchmark.py makes tasks of hard speakers, and judges results."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from resampling import large
from tasks import Task, lay_out_example

from splda.cli import run
from splda.cli.options import positive_int, step_parser
from splda.formats.kaldi.lists import read_utt2spk, write_utt2spk
from splda.formats.kaldi.tables import write_vectors
from splda.plda.metrics import ErrorCurve, b_cubed
from splda.recipe.data import DataDir


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("part", choices=["make", "export", "judge"])
    parser.add_argument("task", type=Path, metavar="<task-dir>")
    parser.add_argument("--size", type=positive_int, default=10_000, help="vectors to make")
    parser.add_argument("--result", type=Path, help="an experiment, or an .npy file")
    args = parser.parse_args(argv)
    if args.part == "make":
        make(args.task, args.size)
    elif args.part == "export":
        np.save(args.result, Task.read(args.task).prepared)
    else:
        print(*judge(args.task, args.result), sep="\n")


def make(folder: Path, size: int) -> None:
    """The example task, with `size` vectors of invented speakers in adapt/."""
    with TemporaryDirectory(dir=folder.parent) as scratch:
        made = lay_out_example(Path(scratch) / "task")
        vectors, labels = large(Task.read(made), np.random.default_rng(0), size).speakers
        keys = [f"vector{row:09}" for row in range(size)]
        write_vectors(made / "adapt/ivector.ark", keys, vectors)
        utt2spk = dict(zip(keys, map("voice{:08}".format, labels), strict=True))
        write_utt2spk(made / "reference/utt2spk", utt2spk)
        made.rename(folder)


def judge(folder: Path, result: Path) -> list[str]:
    """Speakers found and true, B³, and for an experiment the EER before and after."""
    task, rates = Task.read(folder), ""
    if result.is_dir():
        utt2spk, keys = (
            read_utt2spk(result / "adapt/utt2spk"),
            DataDir(folder / "adapt").vectors().keys,
        )
        found = np.array([utt2spk[key] for key in keys])
        scores = (
            np.loadtxt(result / "scores" / name, usecols=2, comments=None)
            for name in ("unadapted", "adapted")
        )
        rates = " → ".join(f"{ErrorCurve.of(x, task.trials.is_target).eer:.2f}" for x in scores)
    else:
        found = np.load(result)
    count = f"{len(np.unique(found)):,}"
    if task.truth is None:
        return [count, "", rates]
    return [f"{count} / {len(np.unique(task.truth)):,}", f"{b_cubed(task.truth, found):.3f}", rates]


if __name__ == "__main__":
    run(main)
