"""Where the recipe's files are, and how they are copied.

setup.py copies with this module too, so that a package and a working copy hold the same files.
"""

import os
import shutil
import sysconfig
from pathlib import Path

from splda.base.errors import SpldaError

RECIPE_PARTS = ("run.sh", "path.sh", "conf", "steps", "utils", "local")
PACKAGED_FOLDER = "_recipe"
# Read by utils/find_splda.sh.
INSTALLATION_FILE = ".splda-program"


def recipe_root() -> Path:
    """The package's own copy of the recipe or, in a checkout, the folder above the package."""
    package = Path(__file__).resolve().parents[1]
    packaged = package / PACKAGED_FOLDER
    return packaged if packaged.is_dir() else package.parent


def copy_recipe(source: Path, target: Path) -> None:
    """Copy the recipe into `target`. If that would change a file there, copy nothing."""
    contents = {name: (source / name).read_bytes() for name in _file_names(source)}
    clashes = [str(name) for name, data in contents.items() if _differs(target / name, data)]
    if clashes:
        raise SpldaError(
            f"{target} already has its own {', '.join(clashes)}; nothing was written. "
            "Choose another folder, or move those away"
        )
    for name, data in contents.items():
        if not (target / name).exists():
            _create(target / name, data)


def lay_down_recipe(target: Path) -> None:
    """Make a working copy that finds this installation even when it is not activated."""
    for part in RECIPE_PARTS:
        # In a Kaldi recipe, steps/ and utils/ are links into a tree that others share.
        if (target / part).is_symlink():
            raise SpldaError(f"{target / part} is a link; nothing was written. Choose a new folder")
    copy_recipe(recipe_root(), target)
    if program := _installed_program():
        (target / INSTALLATION_FILE).write_bytes(os.fsencode(program) + b"\n")


def _installed_program() -> str | None:
    schemes = (sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user"))
    folders = [sysconfig.get_path("scripts", scheme) for scheme in schemes]
    return shutil.which("splda", path=os.pathsep.join(folders))


def _file_names(root: Path) -> list[Path]:
    paths = [path for part in RECIPE_PARTS for path in (root / part, *(root / part).rglob("*"))]
    names = [path.relative_to(root) for path in paths if path.is_file()]
    return sorted(name for name in names if not _is_litter(name))


def _is_litter(name: Path) -> bool:
    return any(part == "__pycache__" or part.startswith(".") for part in name.parts)


def _differs(path: Path, data: bytes) -> bool:
    return os.path.lexists(path) and not (path.is_file() and path.read_bytes() == data)


def _create(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Archives and installers may lose the executable bit, so the first line decides.
    path.touch(mode=0o777 if data.startswith(b"#!") else 0o666, exist_ok=False)
    try:
        path.write_bytes(data)
    except BaseException:
        path.unlink()  # A rerun would take half a file for the user's own.
        raise
