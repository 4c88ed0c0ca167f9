#!/usr/bin/env python3
"""Measure quality, time and peak memory, each beside a peer. Run it on an idle machine.

  steps  the stand-ins on synthetic data, beside Kaldi if it is on PATH, or else a named baseline
  sizes  stages 2 and 3 on hard speakers, which are invented from the example task's
  tasks  stages 2 and 3 on the folders of --tasks and all of --pool, or else on the example task
  width  stages 2 and 3 on 200 and 2,000 vectors of the pool of --wide, from the model given with it
  jobs   the whole recipe in --nj jobs, on speakers invented from the task of --voices
  umap   UMAP with HDBSCAN on the same hard speakers, up to the size at which it gives out

Memory is that of the largest process. A million vectors need 2 GB of disk.

Example:
  local/studies/benchmark.py exp/benchmark --parts sizes --sizes 10000 100000 --peer ../old/splda
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import mkdtemp

from processes import LONG_SECONDS, Command, Cost, Killed, measure
from tables import print_header, print_row

from splda.base.errors import SpldaError
from splda.cli import run
from splda.cli.options import positive_float, positive_int, step_parser

HERE = Path(__file__).absolute().parent
SPLDA = [sys.executable, "-m", "splda"]
PARTS = [sys.executable, str(HERE / "benchmark_parts.py")]
TASKS = [sys.executable, str(HERE / "benchmark_tasks.py")]
QUALITY = ("speakers found / true", "B³", "EER, %")


def main(argv: list[str]) -> None:
    parser, parts = step_parser(__doc__), ["steps", "sizes", "tasks", "width", "jobs", "umap"]
    add = parser.add_argument
    add("folder", type=Path, metavar="<dir>", help="where the data and the logs go")
    add("--parts", nargs="+", choices=parts, default=parts, help="(default: all)")
    add("--sizes", type=positive_int, nargs="+", default=[10_000, 100_000], help="vectors to adapt")
    add("--tasks", type=_absolute, nargs="+", default=[], metavar="DIR", help="task folders")
    add("--pool", type=_absolute, metavar="NPZ", help="a large real set: `vectors` and `speakers`")
    add(
        "--peer", type=_absolute, help="another splda: its program, virtual environment or checkout"
    )
    add("--wide", type=_absolute, nargs=2, metavar=("NPZ", "MODEL"), help="a pool and its model")
    add("--voices", type=_absolute, metavar="DIR", help="a task, for the part jobs")
    add("--many", type=positive_int, default=3_000_000, help="vectors for the part jobs")
    add("--config", type=_absolute, metavar="YAML", help="settings, for all but the peer")
    add("--nj", type=positive_int, default=1, help="also run with this many local jobs")
    add(
        "--umap-python", default=sys.executable, help="a Python with umap-learn (default: this one)"
    )
    add("--time-limit", type=positive_float, default=600, help="seconds for UMAP (default: 600)")
    add("--scale", type=positive_float, default=1.0, help="scale the steps' data (default: 1)")
    add("--repeats", type=positive_int, default=3, help="best of this many, for runs under 10 s")
    args = parser.parse_args(argv)
    systems = _systems(args)
    if not (umap_python := shutil.which(args.umap_python)):
        raise SpldaError(f"--umap-python: there is no program {args.umap_python}")
    umap_python = str(_absolute(umap_python))
    for task in args.tasks:
        if not task.is_dir():
            raise SpldaError(f"--tasks: there is no folder {task}")
    args.folder.mkdir(parents=True, exist_ok=True)
    os.chdir(args.folder)

    if "steps" in args.parts:
        _compare_steps(args.scale, args.repeats)
    if "sizes" in args.parts:
        _compare_systems(
            {f"{n:,} vectors": _made("hard", n) for n in args.sizes}, systems, args.repeats
        )
    if "tasks" in args.parts:
        if args.pool and not (made := Path(args.pool.stem)).exists():
            measure([[*TASKS, "make", str(made), f"--pool={args.pool}"]])
        args.tasks += [Path(args.pool.stem)] if args.pool else []
        _compare_systems({x.name: x for x in args.tasks or [_example()]}, systems, args.repeats)
    if "width" in args.parts and args.wide:
        options = f"--pool={args.wide[0]}", f"--model={args.wide[1]}"
        wide = {f"{n:,} wide vectors": _made("wide", n, *options) for n in (200, 2000)}
        _compare_systems(wide, systems, args.repeats)
    if "jobs" in args.parts and args.voices:
        _run_in_jobs(_made("many", args.many, f"--voices={args.voices}"), args.nj)
    if "umap" in args.parts:
        _run_umap(umap_python, sorted(args.sizes), args.time_limit)


def _absolute(text: str) -> Path:
    return Path(text).absolute()


def _systems(args: argparse.Namespace) -> dict[str, tuple[Command, list[str]]]:
    """Each one's program and options. The others are compared with the first."""
    config = [f"--config={args.config}"] if args.config else []
    systems = {"peer": (_peer(args.peer), list[str]())} if args.peer else {}
    systems["splda"] = SPLDA, config
    if args.nj > 1:
        systems[f"splda, {args.nj} jobs"] = SPLDA, [*config, f"--nj={args.nj}"]
    return systems


def _peer(path: Path) -> Command:
    env = ["env", "-u", "SPLDA_STEPS"]  # path.sh sets it to our steps.
    if (path / "splda/__main__.py").is_file():
        return [*env, f"PYTHONPATH={path}", *SPLDA]
    if program := shutil.which(path) or shutil.which(path / "bin/splda"):
        return [*env, "PYTHONPATH=", str(program)]
    raise SpldaError(f"--peer: {path} is no program, virtual environment or checkout of splda")


def _compare_steps(scale: float, repeats: int) -> None:
    sizes = measure([[*PARTS, "make-data", f"--scale={scale}"]]).output.split()
    vectors, trials, clustered = (f"{int(size):,}" for size in sizes)
    print_header("work", "splda", "peer", "peer's cost", "times faster")

    def compare(work: str, ours: Command, kaldi: list[Command], baseline: str, name: str) -> None:
        if all(shutil.which(command[0]) for command in kaldi):
            name, theirs = "Kaldi", measure(kaldi, repeats)
        else:
            theirs = measure([[*PARTS, baseline]], repeats)
        cost = measure([ours], repeats)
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

    ours_help, bare = measure([[*SPLDA, "--help"]], 5), measure([[sys.executable, "-c", ""]], 5)
    print_row(
        "splda --help", ours_help, "empty Python", bare, f"{bare.seconds / ours_help.seconds:.1f}"
    )


def _made(name: str, size: int, *options: str) -> Path:
    if not (folder := Path(f"{name}{size}")).exists():
        measure([[*TASKS, "make", str(folder), f"--size={size}", *options]])
    return folder


def _example() -> Path:
    if not ((folder := Path("ivec-commands")) / "CREDITS.md").exists():
        measure([[sys.executable, str(HERE.parent / "example/prepare_data.py"), str(folder)]])
    return folder


def _compare_systems(
    tasks: dict[str, Path], systems: dict[str, tuple[Command, list[str]]], repeats: int
) -> None:
    print_header("task", "system", "stages 2 and 3", "times faster", "CPU", *QUALITY)
    for name, task in tasks.items():
        base = None
        for system, (program, options) in systems.items():
            cost, quality = _adapt(task, program, options, repeats)
            faster, base = f"{base.seconds / cost.seconds:.1f}" if base else "", base or cost
            in_jobs = f", {cost.job_cpu / cost.cpu:.0%} in jobs" * system.endswith("jobs")
            print_row(name, system, cost, faster, f"{cost.cpu:.1f} s{in_jobs}", *quality)


def _adapt(
    task: Path, program: Command, options: list[str], repeats: int
) -> tuple[Cost, list[str]]:
    """The cost of stages 2 and 3, and what they found."""
    # A run that fails leaves its folder, for the logs of its jobs.
    exp = Path(mkdtemp(prefix="exp.", dir="."))

    def stages(*steps: str) -> Cost:
        return measure(
            [[*program, step, f"--data={task}", f"--exp={exp}", *options] for step in steps]
        )

    stages("train-source")
    costs = [stages("start-clusters", "adapt-model")]
    while len(costs) < repeats and costs[0].seconds < LONG_SECONDS:
        for done in ("init", "adapt"):
            shutil.rmtree(exp / done)
        costs.append(stages("start-clusters", "adapt-model"))
    stages("score-trials")
    quality = _judge(task, exp)
    shutil.rmtree(exp)
    return min(costs), quality


def _run_in_jobs(task: Path, nj: int) -> None:
    """Every stage counts here. The time of each kind of pass is summed from the stages' logs."""
    exp = Path(mkdtemp(prefix="exp.", dir="."))
    cost = measure(
        [[str(HERE.parents[1] / "run.sh"), f"--data={task}", f"--exp={exp}", f"--nj={nj}"]]
    )
    print_header("task", "run.sh", "CPU", *QUALITY)
    print_row(task.name, cost, f"{cost.cpu:.0f} s", *_judge(task, exp))
    logs = exp / "init/log/start_clusters.log", exp / "adapt/log/adapt_model.log"
    passes = re.findall(r"pass (\w+): ([\d.]+) s", "".join(log.read_text() for log in logs))
    print_header("pass", "times run", "time in all")
    for name in dict(passes):
        seconds = [float(each) for kind, each in passes if kind == name]
        print_row(name, len(seconds), f"{sum(seconds):.0f} s")
    shutil.rmtree(exp)


def _judge(task: Path, result: Path) -> list[str]:
    return measure([[*TASKS, "judge", str(task), f"--result={result}"]]).output.splitlines()


def _run_umap(python: str, sizes: list[int], limit: float) -> None:
    look = "import importlib.util as u, sys; sys.exit(not u.find_spec('umap'))"
    if subprocess.call([python, "-c", look]):
        print("\nUMAP with HDBSCAN was not run: give --umap-python a Python with umap-learn.")
        return
    print_header("vectors", "UMAP with HDBSCAN", *QUALITY[:2])
    command = [python, str(HERE / "umap_hdbscan.py"), "vectors.npy", "labels.npy"]
    for size in sizes:
        measure([[*TASKS, "export", str(task := _made("hard", size)), "--result=vectors.npy"]])
        start = time.perf_counter()
        try:
            cost = measure([command], limit=limit)
        except Killed:
            late = time.perf_counter() - start >= limit
            print_row(f"{size:,}", f"not done in {limit:g} s" if late else "killed", "", "")
            return
        print_row(f"{size:,}", cost, *_judge(task, Path("labels.npy"))[:2])


if __name__ == "__main__":
    run(main)
