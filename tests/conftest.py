import logging
import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import settings

from tests.harness import call_main, rows, stages, write_rows
from tests.slurm_cluster import SlurmUnavailable, one_node_slurm

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# Under nohup or in the background these are ignored, and so they would be by the programs that the
# tests stop with them. A handler is not inherited.
for number in (signal.SIGHUP, signal.SIGINT):
    if signal.getsignal(number) is signal.SIG_IGN:
        signal.signal(number, lambda *_: None)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real tasks and files written by Kaldi."""
    folder = os.environ.get("SPLDA_TEST_DATA")
    if not folder:
        pytest.skip("set SPLDA_TEST_DATA to the folder of real tasks to run this test")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def kaldi_reference(real_data):
    return real_data / "kaldi-reference"


@pytest.fixture(scope="session")
def slurm():
    """A real one-node Slurm, which sbatch reaches through SLURM_CONF. Gives that file's path."""
    try:
        with one_node_slurm() as conf, pytest.MonkeyPatch.context() as patch:
            patch.setenv("SLURM_CONF", str(conf))
            yield conf
    except SlurmUnavailable as reason:
        if os.environ.get("CI") == "true":
            raise
        pytest.skip(str(reason))


@pytest.fixture(scope="session")
def example_task(tmp_path_factory):
    """The real speech that ships with the recipe, as data folders. Only read it."""
    folder = tmp_path_factory.mktemp("example") / "ivec-commands"
    call_main("local.example.prepare_data", folder)
    return folder


@pytest.fixture(scope="session")
def small_task(tmp_path_factory):
    """A synthetic task of 12 dimensions, 160 adaptation vectors and 2,000 trials. Only read it."""
    folder = tmp_path_factory.mktemp("small") / "data"
    sizes = "--dim=12", "--speakers=20", "--source-speakers=40", "--count=8", "--strength=30"
    call_main("local.make_demo_data", *sizes, folder)
    write_rows(folder / "trials", rows(folder / "trials")[:2000])
    return folder


@pytest.fixture(scope="session")
def small_run(small_task):
    """What stages 0 to 4 make of `small_task` with the default settings. Only read it."""
    stages(small_task, small_task.parent / "exp")
    return small_task.parent / "exp"


@pytest.fixture
def task_copy(small_task, tmp_path):
    return shutil.copytree(small_task, tmp_path / "data")


@pytest.fixture
def run_copy(small_run, tmp_path):
    return shutil.copytree(small_run, tmp_path / "exp")


@pytest.fixture(autouse=True)
def same_verbosity():
    """Parsing a step's options sets the level of our logger, which must not reach the next test."""
    level = (logger := logging.getLogger("splda")).level
    yield
    logger.setLevel(level)
