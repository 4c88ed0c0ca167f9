import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from splda.base.version import VERSION
from splda.cli import STEPS_VARIABLE, find_steps
from tests.harness import call_main

ROOT = Path(__file__).parents[2]
SPLDA = [sys.executable, "-m", "splda"]
STEP = '''"""Try one thing."""
import logging, tempfile, time
from splda.cli import run
from splda.base.errors import SpldaError
from splda.cli.options import step_parser

log = logging.getLogger(__name__)

def main(argv):
    step_parser(__doc__).parse_args(argv)
    {body}

if __name__ == "__main__":
    run(main)
'''


@pytest.fixture(autouse=True)
def this_checkout(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.delenv(STEPS_VARIABLE, raising=False)


@pytest.fixture
def write_step(tmp_path, monkeypatch):
    path = tmp_path / "steps" / "try_it.py"
    path.parent.mkdir()
    monkeypatch.setenv(STEPS_VARIABLE, str(path.parent))

    def write(body):
        path.write_text(STEP.format(body=body))
        return path

    return write


def call(*command):
    return subprocess.run(command, capture_output=True, text=True)


def test_help_lists_every_step_without_loading_numpy():
    result = call(sys.executable, "-X", "importtime", "-m", "splda", "--help")
    assert all(f"\n  {name} " in result.stdout for name in find_steps())
    assert "Lay down a working copy of the recipe." in result.stdout
    assert "splda.cli" in result.stderr
    assert "numpy" not in result.stderr


@pytest.mark.parametrize("path", sorted(ROOT.glob("steps/[!_]*.py")), ids=lambda path: path.stem)
def test_every_step_is_executable_and_shows_its_example(path, capsys):
    assert os.access(path, os.X_OK) and path.read_text().endswith("    run(main)\n")
    with pytest.raises(SystemExit):
        call_main(f"steps.{path.stem}", "--help")
    assert f"splda {path.stem.replace('_', '-')} " in capsys.readouterr().out.split("Example:")[1]


def test_version():
    assert call(*SPLDA, "--version").stdout == f"splda {VERSION}\n"


def test_an_unknown_step_suggests_the_nearest():
    result = call(*SPLDA, "recipie")
    assert result.returncode == 1
    assert "did you mean 'recipe'?" in result.stderr


def test_a_step_logs_alike_through_splda_and_directly(write_step):
    path = write_step("log.debug('a'); log.info('b'); log.warning('c'); print('data')")
    for command in ([*SPLDA, "try-it"], [sys.executable, path]):
        result = call(*command)
        assert result.stdout == "data\n"
        assert result.stderr == "splda try-it: b\nsplda try-it: WARNING: c\n"
        assert call(*command, "--verbose=1").stderr.startswith("splda try-it: a\n")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("raise SpldaError('no such key')", "no such key"),
        ("open('missing/file')", "missing/file: No such file or directory"),
        ("raise MemoryError", "out of memory."),
        ("raise KeyboardInterrupt", "interrupted"),
    ],
)
def test_an_expected_failure_is_one_line(write_step, body, message):
    write_step(body)
    result = call(*SPLDA, "try-it")
    assert result.returncode > 0
    assert result.stderr == f"splda try-it: ERROR: {message}\n"


def test_a_bug_keeps_its_traceback(write_step):
    write_step("[][0]")
    assert "Traceback" in call(*SPLDA, "try-it").stderr


def test_sigterm_lets_a_step_clean_up(write_step):
    write_step("with tempfile.NamedTemporaryFile() as f: print(f.name, flush=True); time.sleep(60)")
    with subprocess.Popen([*SPLDA, "try-it"], stdout=subprocess.PIPE, text=True) as step:
        temporary = Path(step.stdout.readline().strip())
        assert temporary.is_file()
        step.terminate()
    assert step.returncode == 128 + signal.SIGTERM
    assert not temporary.exists()


def test_a_closed_pipe_is_one_line(write_step):
    write_step("print('data')")
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run([*SPLDA, "try-it"], stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert result.returncode == 128 + signal.SIGPIPE
    assert result.stderr == "splda try-it: ERROR: the reader of the output closed its pipe\n"


def test_recipe_can_be_repeated_but_never_overwrites_an_edit(tmp_path):
    for _ in range(2):
        assert call(*SPLDA, "recipe", tmp_path).returncode == 0
    (tmp_path / "path.sh").write_text("mine")
    (tmp_path / "steps" / "recipe.py").unlink()

    result = call(*SPLDA, "recipe", tmp_path)

    assert result.returncode == 1
    assert "path.sh" in result.stderr
    assert (tmp_path / "path.sh").read_text() == "mine"
    assert not (tmp_path / "steps" / "recipe.py").exists()


def test_recipe_does_not_write_through_a_link_into_a_shared_tree(tmp_path):
    (tmp_path / "shared").mkdir()
    (tmp_path / "utils").symlink_to("shared")
    assert "is a link" in call(*SPLDA, "recipe", tmp_path).stderr
    assert not list((tmp_path / "shared").iterdir())
