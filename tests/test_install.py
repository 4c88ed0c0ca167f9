"""Install the package as users do, away from the checkout, and run the recipe from it."""

import os
import shutil
import site
import subprocess
import sys
import venv
from functools import cache
from pathlib import Path
from zipfile import ZipFile

import pytest

from splda.cli.recipe_files import RECIPE_PARTS
from tests.manual import examples, lay_out

ROOT = Path(__file__).parents[1]
BARE = {"PATH": os.defpath}


def call(*command, cwd=None, env=None):
    if env is None:
        # pip needs the user's settings, but must not find the checkout.
        env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def site_packages(prefix):
    return next(prefix.glob("lib/python*/site-packages"))


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """What pip is given, for each kind of install. Built in a copy, to keep the checkout clean."""
    copy = tmp_path_factory.mktemp("source")
    for name in (*RECIPE_PARTS, "splda", "setup.py", "pyproject.toml", "MANIFEST.in"):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
        elif (ROOT / name).exists():
            shutil.copy(ROOT / name, copy)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], ["commit", "--message=Test"]):
        call(*git, *arguments, cwd=copy, env={"PATH": os.environ["PATH"]})
    call(sys.executable, "-m", "build", cwd=copy)  # It builds the wheel from the sdist.
    return {
        "wheel": next(copy.glob("dist/*.whl")),
        "git": f"git+{copy.as_uri()}",
    }


@pytest.fixture(params=["wheel", "git"])
def prefix(request, sources, tmp_path_factory):
    return installed(sources[request.param], tmp_path_factory.getbasetemp() / request.param)


@cache
def installed(source, folder):
    """A new environment with splda, which borrows pip, NumPy and the rest from the running one."""
    prefix = folder / "my env"
    venv.create(prefix, symlinks=True)
    (site_packages(prefix) / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    pip = [prefix / "bin" / "python", "-m", "pip"]
    call(*pip, "install", "--no-deps", "--ignore-installed", source, cwd=prefix)
    return prefix


@pytest.fixture
def recipe(prefix, tmp_path):
    call(prefix / "bin" / "splda", "recipe", "my recipe", cwd=tmp_path, env=BARE)
    return tmp_path / "my recipe"


def test_the_only_top_level_name_is_splda(prefix):
    folders = [path for path in site_packages(prefix).iterdir() if path.suffix != ".dist-info"]
    assert {path.name for path in folders} == {"splda", "borrowed.pth"}
    assert (site_packages(prefix) / "splda" / "py.typed").exists()


@pytest.mark.parametrize("prefix", ["git"], indirect=True)
def test_an_install_from_git_has_the_wheels_files(prefix, sources):
    names = [name for name in ZipFile(sources["wheel"]).namelist() if name.startswith("splda/")]
    assert names and [name for name in names if not (site_packages(prefix) / name).exists()] == []


def test_path_sh_finds_the_installation_and_the_copys_own_steps(prefix, recipe):
    (recipe / "steps" / "mine.py").write_text("def main(argv): print('my step')")
    script = 'set -eu; . "$0"; command -v python3; splda mine'
    output = call("bash", "-c", script, recipe / "path.sh", cwd="/", env=BARE)
    assert output.splitlines() == [str(prefix / "bin" / "python3"), "my step"]


@pytest.mark.parametrize("prefix", ["git"], indirect=True)
def test_the_recipe_runs_from_anywhere_and_installs_nothing(prefix, recipe, tmp_path):
    before = set(site_packages(prefix).iterdir())
    work = tmp_path / "my work"
    work.mkdir()

    call(recipe / "run.sh", "--stop-stage=1", cwd=work, env=BARE)

    assert (work / "exp/demo/data/CREDITS.md").exists() and (work / "exp/demo/source/plda").exists()
    assert set(site_packages(prefix).iterdir()) == before
    assert not list(tmp_path.rglob(".venv"))


@pytest.mark.parametrize("prefix", ["wheel"], indirect=True)
def test_the_wheel_runs_the_readmes_examples(prefix, recipe, small_task, small_run):
    lay_out(small_task, small_run, recipe)
    active = {"PATH": f"{prefix / 'bin'}{os.pathsep}{os.defpath}"}
    programs = {"sh": ("bash", "-ec"), "python": ("python", "-c")}
    for language, text in examples(ROOT / "README.md"):
        call(*programs[language], text, cwd=recipe, env=active)
    assert len(list(recipe.glob("exp/*/report.html"))) >= 2
