import time
from pathlib import Path

import pytest

from splda.jobs.cores import THREAD_VARIABLES


@pytest.fixture(autouse=True)
def empty_folder_and_no_thread_limits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    for name in THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def utils():
    return Path(__file__).parents[2] / "utils"


@pytest.fixture
def awkward_words():
    """Arguments that a shell would change, or run."""
    return ["a b", "$(touch ran)", "`touch ran`", ";", "|", "*", "", "'\"\\", "~", "a\nb", "zoë %a"]


@pytest.fixture
def wait_for():
    def wait(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    return wait
