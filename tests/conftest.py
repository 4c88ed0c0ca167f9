import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.slurm_cluster import SlurmUnavailable, one_node_slurm

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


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
