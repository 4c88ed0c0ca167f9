"""Run steps and the recipe, in this process or as a user would, and read what they write."""

import importlib
import logging
import os
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np

from splda.formats.kaldi.tables import read_vectors, write_vectors

ROOT = Path(__file__).parents[1]
STAGE_STEPS = (
    *("check-data", "train-source", "start-clusters"),
    *("adapt-model", "score-trials", "evaluate"),
)


def call_main(module, *args):
    """A NumPy warning, which a user would see on standard error, fails the test."""
    logger = logging.getLogger("splda")
    level = logger.level
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            importlib.import_module(module).main(list(map(str, args)))
    finally:
        logger.setLevel(level)


def step(name, *args):
    call_main(f"steps.{name.replace('-', '_')}", *args)


def stages(data, exp, *options, first=0, last=4):
    """Run the commands of run.sh in this process. Stage 5 is left out by default, as it is slow."""
    for command in commands_of_run_sh(data, exp, *options, first=first, last=last):
        step(*command)


def commands_of_run_sh(data, exp, *options, first, last):
    """Run run.sh with a `splda` that only reports its arguments."""
    script = (ROOT / "run.sh").read_text().replace("${BASH_SOURCE[0]}", "$0")
    begin, end = script.index('"$root/utils/setup_env.sh"'), script.index("if is_wanted 5; then")
    reporter = r"""
        exec 3>&1
        splda() { printf '%s\0' "$@" $'\n' >&3; }
        lock_experiment() { :; }
        run_and_wait() { "$@"; }
    """
    script = script[:begin] + reporter + script[script.index("begin_experiment", begin) : end]
    span = f"--stage={first}", f"--stop-stage={last}"
    done = shell(
        "bash", "-c", script, ROOT / "run.sh", f"--data={data}", f"--exp={exp}", *span, *options
    )
    assert done.returncode == 0, done.stderr
    return [line.split("\0") for line in os.fsdecode(done.stdout).split("\0\n\0")[:-1]]


def environment():
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return os.environ | {"PATH": path, "PYTHONPATH": str(ROOT)}


def shell(*command, **options):
    """Run a program to its end. Whatever its status, it must not show Python's insides."""
    done = subprocess.run(
        list(map(str, command)), capture_output=True, env=environment(), **options
    )
    done.stderr = done.stderr.decode()
    assert not re.search("Traceback|RuntimeWarning|Exception ignored", done.stderr), done.stderr
    return done


def splda_command(*args, **options):
    return shell(sys.executable, "-m", "splda", *args, **options)


def run_sh(*args, **options):
    return shell(ROOT / "run.sh", *args, **options)


def config(folder, **settings):
    """Write a file of settings, and give the option that names it."""
    path = folder / "settings.yaml"
    path.write_text("".join(f"{name}: {value}\n" for name, value in settings.items()))
    return f"--config={path}"


def contents(folder):
    """The bytes of every file but the logs, by its path in the folder."""
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {
        str(path): (folder / path).read_bytes()
        for path in paths
        if "log" not in path.parts and path.name != ".lock"
    }


def rows(path):
    return [line.split() for line in Path(path).read_text(encoding="utf-8").splitlines()]


def write_rows(path, lines):
    path.write_text("".join(" ".join(line) + "\n" for line in lines), encoding="utf-8")


def scores(path):
    return np.array([float(row[2]) for row in rows(path)])


def change_vectors(ark, change):
    """Rewrite an ark with `change(vectors)`, which may keep only the first rows."""
    table = read_vectors(ark)
    vectors = change(table.vectors)
    write_vectors(ark, table.keys[: len(vectors)], vectors)


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno == logging.WARNING]


def figure(results, pattern):
    """The number that follows `pattern` in the text of RESULTS."""
    return float(re.search(rf"^{pattern} *(-?[\d.]+)", results, re.M)[1])


def error_rates(values, is_target, p_target=0.01):
    """EER in percent and minDCF, by trying every threshold. Neither is interpolated."""
    targets, others = np.sort(values[is_target]), np.sort(values[~is_target])
    thresholds = np.append(np.unique(values), np.inf)
    misses = np.searchsorted(targets, thresholds) / len(targets)
    alarms = 1 - np.searchsorted(others, thresholds) / len(others)
    nearest = np.abs(misses - alarms).argmin()
    eer = (misses[nearest] + alarms[nearest]) / 2
    return 100 * eer, np.min(p_target * misses + (1 - p_target) * alarms) / p_target


def rand_index(first, second):
    """The adjusted Rand index, by counting pairs."""
    pairs = np.triu_indices(len(first), 1)
    a, b = (np.equal.outer(x, x)[pairs] for x in (np.array(first), np.array(second)))
    chance = a.mean() * b.mean()
    return ((a & b).mean() - chance) / ((a.mean() + b.mean()) / 2 - chance)
