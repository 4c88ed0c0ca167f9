#!/usr/bin/env python3
"""The processes with which benchmark.py makes tasks of hard speakers, and judges results."""

import shutil
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from resampling import large
from tasks import Task, lay_out_example

from splda.base.linalg import blocks
from splda.cli import run
from splda.cli.options import positive_int, step_parser
from splda.formats.kaldi.lists import read_utt2spk, write_utt2spk
from splda.formats.kaldi.tables import write_vectors
from splda.formats.kaldi.trials import read_trials
from splda.plda.metrics import ErrorCurve, b_cubed
from splda.plda.statistics import renumber
from splda.recipe.data import DataDir, read_reference

_IN_EACH_ARK = 250_000


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("part", choices=["make", "export", "judge"])
    parser.add_argument("task", type=Path, metavar="<task-dir>")
    parser.add_argument("--size", type=positive_int, default=10_000, help="vectors to make")
    parser.add_argument("--result", type=Path, help="an experiment, or an .npy file")
    parser.add_argument("--pool", type=Path, help="make the task of this .npz instead")
    parser.add_argument("--model", type=Path, help="a model of the pool's vectors, as the source")
    parser.add_argument("--voices", type=Path, help="a task to invent from, and not the example")
    args = parser.parse_args(argv)
    if args.part == "make" and args.pool:
        make_of_pool(args.task, args.pool, args.model, args.size)
    elif args.part == "make":
        make(args.task, args.size, args.voices)
    elif args.part == "export":
        np.save(args.result, Task.read(args.task).prepared)
    else:
        print(*judge(args.task, args.result), sep="\n")


def make(folder: Path, size: int, voices: Path | None = None) -> None:
    """A task, or the example, with `size` vectors of invented speakers in adapt/."""
    with TemporaryDirectory(dir=folder.parent) as scratch:
        made = Path(scratch) / "task"
        shutil.copytree(voices, made) if voices else lay_out_example(made)
        vectors, labels = large(Task.read(made), np.random.default_rng(0), size).speakers
        keys = [f"vector{row:09}" for row in range(size)]
        shutil.rmtree(made / "adapt")
        (made / "adapt").mkdir()
        for job, rows in enumerate(blocks(size, 1, _IN_EACH_ARK), 1):
            write_vectors(made / f"adapt/xvector.{job}.ark", keys[rows], vectors[rows])
        utt2spk = dict(zip(keys, map("voice{:08}".format, labels), strict=True))
        write_utt2spk(made / "reference/utt2spk", utt2spk)
        made.rename(folder)


def make_of_pool(folder: Path, pool: Path, model: Path | None = None, size: int = 0) -> None:
    """All the vectors are in adapt/. Some speakers are also the source, and others the trials.

    With a `model` for the source, adapt/ has `size` vectors, and none of the trials' speakers.
    """
    with np.load(pool) as arrays:
        vectors, labels = arrays["vectors"].astype(np.float32), renumber(arrays["speakers"])
    keys, tried = (
        np.array([f"vector{row:09}" for row in range(len(labels))]),
        np.flatnonzero(labels % 4 == 1)[:500],
    )
    parts = {"adapt": slice(None), "source": labels % 4 == 0, "enroll": tried, "test": tried}
    if model:
        tried = np.random.default_rng(0).permutation(np.flatnonzero(labels % 4 == 1))[:500]
        others = np.random.default_rng(0).permutation(np.flatnonzero(labels % 4 != 1))
        parts = {"adapt": others[:size], "enroll": tried, "test": tried}
    with TemporaryDirectory(dir=folder.parent) as scratch:
        made = Path(scratch) / "task"
        if model:
            shutil.copytree(model, made / "source")
        for name, rows in parts.items():
            (made / name).mkdir(parents=True)
            write_vectors(made / name / "xvector.ark", keys[rows].tolist(), vectors[rows])
        (made / "reference").mkdir()
        for name, part in [("reference", "adapt")] + [("source", "source")] * (not model):
            rows = parts[part]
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
    keys, rates = DataDir(folder / "adapt").many_vectors().keys, ""
    if result.is_dir():
        utt2spk, trials = read_utt2spk(result / "adapt/utt2spk"), read_trials(folder / "trials")
        found = np.array([utt2spk[key] for key in keys])
        assert trials.is_target is not None
        scores = (
            np.loadtxt(result / "scores" / name, usecols=2, comments=None)
            for name in ("unadapted", "adapted")
        )
        rates = " → ".join(f"{ErrorCurve.of(x, trials.is_target).eer:.2f}" for x in scores)
    else:
        found = np.load(result)
    count = f"{len(np.unique(found)):,}"
    if not (listed := folder / "reference/utt2spk").exists():
        return [count, "", rates]
    truth = read_reference(listed, keys).index
    return [f"{count} / {len(np.unique(truth)):,}", f"{b_cubed(truth, found):.3f}", rates]


if __name__ == "__main__":
    run(main)
