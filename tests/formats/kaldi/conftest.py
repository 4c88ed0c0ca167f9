import os
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import strategies as st


@pytest.fixture(autouse=True, scope="module")
def in_scratch_folder(tmp_path_factory):
    """Relative names keep messages short. Hypothesis needs a scope wider than one test."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("kaldi"))
        yield


@pytest.fixture(scope="session")
def kaldi_io():
    """An independent reader and writer. Importing it changes PATH and KALDI_ROOT."""
    with mock.patch.dict(os.environ):
        import kaldi_io
    return kaldi_io


@pytest.fixture(scope="session")
def damage():
    """Cut a file short, or overwrite, insert or delete a few of its bytes."""
    splinters = st.binary(max_size=3) | st.sampled_from([b" ", b"\n", b"\0", b"]", b"\xff\x7f"])

    def damage_file(name, data):
        content = bytearray(Path(name).read_bytes())
        for _ in range(data.draw(st.integers(1, 3))):
            start = data.draw(st.integers(0, len(content)))
            length = data.draw(st.sampled_from([0, 1, 2, len(content)]))
            content[start : start + length] = data.draw(splinters)
        Path(name).write_bytes(content)

    return damage_file
