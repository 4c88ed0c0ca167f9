"""Find the file of a step, and load it."""

import importlib.util
import os
import sys
from pathlib import Path
from types import ModuleType

from splda.base.errors import SpldaError
from splda.cli.recipe_files import recipe_root
from splda.cli.released.scripts import successor

STEPS_VARIABLE = "SPLDA_STEPS"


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


def load_step(path: Path) -> ModuleType:
    # Named within the package, so that the step's logger follows `--verbose`.
    spec = importlib.util.spec_from_file_location("splda.step", path)
    assert spec is not None and spec.loader is not None
    step = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(step)
    except ImportError as error:
        if not str(error.name).startswith("splda") or path.is_relative_to(recipe_root()):
            raise
        raise SpldaError(
            f"{path} was written for another version of splda ({error}). Carry your edits over to "
            "a new copy, from `splda recipe DIR`"
        ) from None
    return step
