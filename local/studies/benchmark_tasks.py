#!/usr/bin/env python3
"""The processes with which benchmark.py makes tasks of hard speakers, and judges results."""

from itertools import combinations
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
from splda.plda.statistics import renumber
from splda.recipe.data import DataDir


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("part", choices=["make", "export", "judge"])
    parser.add_argument("task", type=Path, metavar="<task-dir>")
    parser.add_argument("--size", type=positive_int, default=10_000, help="vectors to make")
    parser.add_argument("--result", type=Path, help="an experiment, or an .npy file")
    parser.add_argument("--pool", type=Path, help="make the task of this .npz instead")
    args = parser.parse_args(argv)
    if args.part == "make" and args.pool:
        make_of_pool(args.task, args.pool)
    elif args.part == "make":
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


def make_of_pool(folder: Path, pool: Path) -> None:
    """All the vectors are in adapt/. Some speakers are also the source, and others the trials."""
    with np.load(pool) as arrays:
        vectors, labels = arrays["vectors"].astype(np.float32), renumber(arrays["speakers"])
    keys, tried = (
        np.array([f"vector{row:09}" for row in range(len(labels))]),
        np.flatnonzero(labels % 4 == 1)[:500],
    )
    parts = {"adapt": slice(None), "source": labels % 4 == 0, "enroll": tried, "test": tried}
    with TemporaryDirectory(dir=folder.parent) as scratch:
        made = Path(scratch) / "task"
        for name, rows in parts.items():
            (made / name).mkdir(parents=True)
            write_vectors(made / name / "xvector.ark", keys[rows].tolist(), vectors[rows])
        (made / "reference").mkdir()
        for name, rows in (("reference", parts["adapt"]), ("source", parts["source"])):
            write_utt2spk(
                made / name / "utt2spk",
                dict(zip(keys[rows].tolist(), map("voice{}".format, labels[rows]), strict=True)),
            )
        lines = (
            f"{keys[i]} {keys[j]} {'non' * int(labels[i] != labels[j])}target\n"
            for i, j in combinations(tried, 2)
        )
        (made / "trials").write_text("".join(lines))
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
