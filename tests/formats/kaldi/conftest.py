from pathlib import Path

import pytest
from hypothesis import strategies as st

from splda.formats.kaldi.kaldi_io_package import load_kaldi_io


@pytest.fixture(autouse=True, scope="module")
def in_scratch_folder(tmp_path_factory):
    """Relative names keep messages short. Hypothesis needs a scope wider than one test."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("kaldi"))
        yield


@pytest.fixture(scope="session")
def kaldi_io():
    return load_kaldi_io()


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
