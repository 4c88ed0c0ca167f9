#!/usr/bin/env python3
"""Measure time and peak memory beside a peer, on synthetic data that this script makes.

The peer is Kaldi's program where that is on PATH, and otherwise a named baseline. Vectors have 200
dimensions, 20 to a speaker. Run it on an idle machine. A million vectors need 2 GB of disk.

Example:
  local/studies/benchmark.py exp/benchmark --sizes 10000 100000 1000000
"""

# No NumPy here: on Linux a child's peak memory starts from its parent's.
import math
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from tables import print_header, print_row

from splda.base.errors import SpldaError
from splda.cli import run
from splda.cli.options import positive_float, positive_int, step_parser

HERE = Path(__file__).absolute().parent
SPLDA = [sys.executable, "-m", "splda"]
PARTS = [sys.executable, str(HERE / "benchmark_parts.py")]

Command = list[str]


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    add = parser.add_argument
    add("folder", type=Path, metavar="<dir>", help="where the data and the logs go")
    add("--sizes", type=positive_int, nargs="*", default=[10_000, 100_000], help="vectors to adapt")
    add("--strength", type=positive_float, default=1.5, help="the largest psi (default: 1.5)")
    add("--scale", type=positive_float, default=1.0, help="scale the steps' data (default: 1)")
    add("--repeats", type=positive_int, default=3, help="best of this many, for runs under 10 s")
    args = parser.parse_args(argv)
    args.folder.mkdir(parents=True, exist_ok=True)
    os.chdir(args.folder)

    _compare_steps(args.scale, args.repeats)
    print("\n" + _measure([[*PARTS, "e-step", f"--scale={args.scale}"]]).output, end="")
    _compare_sizes(args.sizes, args.strength)


def _compare_steps(scale: float, repeats: int) -> None:
    sizes = _measure([[*PARTS, "make-data", f"--scale={scale}"]]).output.split()
    vectors, trials, clustered = (f"{int(size):,}" for size in sizes)
    print_header("work", "splda", "peer", "peer's cost", "times faster")

    def compare(work: str, ours: Command, kaldi: list[Command], baseline: str, name: str) -> None:
        if all(shutil.which(command[0]) for command in kaldi):
            name, theirs = "Kaldi", _measure(kaldi, repeats)
        else:
            theirs = _measure([[*PARTS, baseline]], repeats)
        cost = _measure([ours], repeats)
        if baseline.startswith("read"):
            # Where Python prints how long the reading took, that leaves its start-up out.
            cost, theirs = (
                c._replace(seconds=float(c.output or c.seconds)) for c in (cost, theirs)
            )
        print_row(work, cost, name, theirs, f"{theirs.seconds / cost.seconds:.1f}")

    train = ["ark:spk2utt", "ark:train.ark", "plda.out"]
    kaldi = [["ivector-compute-plda", *train]]
    ours = [*SPLDA, "train-plda", *train]
    compare(f"train-plda, {vectors} vectors", ours, kaldi, "train", "kaldi-io, NumPy")

    score = ["plda", "ark:enroll.ark", "ark:test.ark", "trials", "scores"]
    kaldi = [["ivector-plda-scoring", *score]]
    ours = [*SPLDA, "score-plda", *score]
    compare(f"score-plda, {trials} trials", ours, kaldi, "score", "kaldi-io, NumPy")

    dense = ["--target-energy=1.0", "plda", "ark:reco2utt", "ark:cluster.ark", "ark:dense.ark"]
    kaldi = [
        ["ivector-plda-scoring-dense", *dense],
        ["agglomerative-cluster", "ark:dense.ark", "ark:reco2utt", "ark,t:labels"],
    ]
    ours = [*SPLDA, "cluster", "plda", "ark:cluster.ark", "labels"]
    compare(f"cluster, {clustered} vectors", ours, kaldi, "cluster", "kaldi-io, NumPy, SciPy")

    for form in ("ark", "scp"):
        kaldi = [["ivector-mean", f"{form}:train.{form}", "mean.vec"]]
        work = f"reading {vectors} vectors, {form}"
        compare(work, [*PARTS, f"our-read-{form}"], kaldi, f"read-{form}", "kaldi-io")

    ours_help, bare = _measure([[*SPLDA, "--help"]], 5), _measure([[sys.executable, "-c", ""]], 5)
    print_row(
        "splda --help", ours_help, "empty Python", bare, f"{bare.seconds / ours_help.seconds:.1f}"
    )


def _compare_sizes(sizes: list[int], strength: float) -> None:
    print_header(
        "vectors", "settings", "stages 2 and 3", "ratio", "speakers", "Rand index", "EER, %"
    )
    before: tuple[int, Cost] | None = None
    for size in sizes:
        data = f"data{size}"
        shape = ["--dim=200", "--count=20", f"--speakers={math.ceil(size / 20)}"]
        make = [
            sys.executable,
            str(HERE.parent / "make_demo_data.py"),
            "--source-speakers=1000",
            *shape,
        ]
        _measure([[*make, f"--strength={strength}", data]])

        cost, found = _adapt(data, "")
        growth = f"{_ratio(cost, before[1])} of {before[0]:,}" if before else ""
        print_row(f"{size:,}", "default", cost, growth, *found)
        before = size, cost
        largest = {"model: bayes": 100_000, f"exact_limit: {size}": 20_000}
        for setting in (setting for setting, most in largest.items() if size <= most):
            other, found = _adapt(data, setting)
            print_row(f"{size:,}", setting, other, f"{_ratio(other, cost)} of the default", *found)


def _adapt(data: str, setting: str) -> tuple[Cost, list[str]]:
    """The cost of stages 2 and 3, and what they found."""
    Path("settings.yaml").write_text(setting + "\n")
    options = [f"--data={data}", "--exp=exp", "--config=settings.yaml"]

    def stages(*steps: str) -> Cost:
        return _measure([[*SPLDA, step, *options] for step in steps])

    stages("train-source")
    cost = stages("start-clusters", "adapt-model")
    stages("score-trials", "evaluate")
    lines = Path("exp/RESULTS").read_text().splitlines()
    results = {name: text.split() for name, _, text in (line.partition(":") for line in lines)}
    rates = " → ".join(results[system][1].rstrip("%") for system in ("unadapted", "adapted"))
    return cost, [results["speakers found"][0], results["adjusted Rand index"][0], rates]


def _measure(commands: list[Command], repeats: int = 1) -> Cost:
    """Run the commands one after another: their total time, and the highest peak of memory."""
    runs: list[Cost] = []
    while len(runs) < repeats and not any(cost.seconds > 10 for cost in runs):
        seconds, megabytes, outputs = zip(*map(_run, commands), strict=True)
        runs.append(Cost(sum(seconds), max(megabytes), "".join(outputs)))
    return min(runs)


def _run(command: Command) -> Cost:
    with Path("log").open("w") as log:
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as process:
            assert process.stdout is not None
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
    if status:
        raise SpldaError(f"{' '.join(command)} failed; see {Path('log').absolute()}")
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return Cost(seconds, usage.ru_maxrss * bytes_per_unit / 1e6, output)


def _ratio(cost: Cost, base: Cost) -> str:
    return f"{cost.seconds / base.seconds:.1f}× time, {cost.megabytes / base.megabytes:.1f}× memory"


if __name__ == "__main__":
    run(main)
