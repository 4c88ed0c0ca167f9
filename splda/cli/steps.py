"""Load the file of a step."""

import importlib.util
import sys
from pathlib import Path
from types import ModuleType

from splda.base.errors import SpldaError
from splda.cli.recipe_files import recipe_root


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
