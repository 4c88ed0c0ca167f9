"""`splda <step> ...`: find the step's file and run it.

A step is a script in `steps/` with a docstring and a `main(argv)`. Listing the steps reads their
docstrings without importing them, so that `splda --help` never waits for NumPy.
"""

import ast
import difflib
import gc
import os
import sys
from pathlib import Path

from splda.base.errors import SpldaError
from splda.base.version import VERSION
from splda.cli.console import run
from splda.cli.recipe_files import recipe_root
from splda.cli.released.scripts import hand_over, successor
from splda.cli.steps import load_step

__all__ = ["STEPS_VARIABLE", "find_steps", "load_step", "main", "run"]

STEPS_VARIABLE = "SPLDA_STEPS"

# Every script imports this package before anything that may have changed.
hand_over(recipe_root())

_HELP = """\
usage: splda <step> [options] [arguments]

Adapt a PLDA back end to a new domain without labels.

steps:
{steps}

options:
  --help     show this page; `splda <step> --help` describes a step
  --version  print the version
  --python   print the path of the Python that runs splda"""


def main() -> None:
    sys.argv[0] = "splda"
    # A step makes many objects and hardly a cycle. Looking for those often slows a short run.
    gc.set_threshold(100_000)
    run(_dispatch)
    gc.freeze()


def find_steps() -> dict[str, Path]:
    """The file of each step, by the step's name."""
    chosen = os.environ.get(STEPS_VARIABLE)
    folder = Path(chosen) if chosen else recipe_root() / "steps"
    if not folder.is_dir():
        raise SpldaError(f"there is no folder of steps at {folder}; correct ${STEPS_VARIABLE}")
    # A copy that is older than this installation lacks its newest steps.
    paths = (path for each in (recipe_root() / "steps", folder) for path in each.glob("[!_.]*.py"))
    steps = {path.stem.replace("_", "-"): successor(path, recipe_root()) for path in paths}
    return dict(sorted(steps.items()))


def _dispatch(argv: list[str]) -> None:
    match argv:
        case []:
            print(_help(), file=sys.stderr)
            sys.exit(2)
        case ["--help" | "-h", *_]:
            print(_help())
        case ["--version", *_]:
            print(f"splda {VERSION}")
        case ["--python", *_]:
            print(sys.executable)
        case [name, *arguments]:
            _run_step(name.replace("_", "-"), arguments)


def _help() -> str:
    steps = find_steps()
    width = max(map(len, steps), default=0)
    lines = [f"  {name:{width}}  {_summary(path)}" for name, path in steps.items()]
    return _HELP.format(steps="\n".join(lines))


def _summary(path: Path) -> str:
    try:
        docstring = ast.get_docstring(ast.parse(path.read_bytes())) or ""
    except SyntaxError as error:
        # Users edit their copy of the steps, and one slip should not hide the others.
        return f"(syntax error in line {error.lineno} of {path})"
    return docstring.partition("\n")[0]


def _run_step(name: str, arguments: list[str]) -> None:
    steps = find_steps()
    if name not in steps:
        nearest = difflib.get_close_matches(name, steps, n=1, cutoff=0.5)
        hint = f"did you mean '{nearest[0]}'? " if nearest else ""
        raise SpldaError(f"unknown step '{name}'; {hint}`splda --help` lists the steps")
    sys.argv[:] = [f"splda {name}", *arguments]
    load_step(steps[name]).main(arguments)
