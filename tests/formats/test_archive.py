import zipfile

import numpy as np
import pytest

from splda.base.errors import SpldaError
from splda.formats.archive import pack_words, read_archive, write_archive


@pytest.fixture
def path(tmp_path):
    arrays = {"x": np.arange(6.0).reshape(2, 3), "keys": pack_words(["zoë", "b"])}
    write_archive(tmp_path / "a.npz", "test", 2, arrays)
    return tmp_path / "a.npz"


def test_what_is_written_reads_back_here_and_in_numpy(path):
    archive = read_archive(path, "test", 3)
    assert archive.words("keys") == ["zoë", "b"]
    with np.load(path) as loaded:
        assert archive["x"].tolist() == loaded["x"].tolist() == [[0, 1, 2], [3, 4, 5]]


def test_another_kind_or_a_newer_version_is_refused(path):
    with pytest.raises(SpldaError, match="not a file of kind 'state'"):
        read_archive(path, "state", 2)
    with pytest.raises(SpldaError, match=r"version 2.*upgrade splda"):
        read_archive(path, "test", 1)


def test_a_damaged_byte_is_refused_or_harmless(path):
    whole = path.read_bytes()
    for place in range(0, len(whole), 2):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x81]) + whole[place + 1 :])
        try:
            assert read_archive(path, "test", 2)["x"].sum() == 15
        except SpldaError as error:
            assert "a.npz" in str(error)


@pytest.mark.parametrize(
    "arrays",
    [
        {},
        {"format_version": "one"},
        {"format_version": [1, 1]},
        {"format_version": np.nan},
        {"format_version": 1, "pickled": np.array([{}], object)},
    ],
)
def test_a_foreign_file_is_refused(arrays, path):
    np.savez(path, kind="test", **arrays)
    with pytest.raises(SpldaError, match=r"a\.npz"):
        read_archive(path, "test", 2)


@pytest.mark.parametrize(
    "header", [b"{'descr': '<f8', 'fortran_order': False, 'shape': (9999999999,)}", b"{'a': ("]
)
def test_a_false_header_is_refused_without_allocating(header, path):
    with zipfile.ZipFile(path, "a") as zipped:
        zipped.writestr("y.npy", b"\x93NUMPY\1\0" + len(header).to_bytes(2, "little") + header)
    with pytest.raises(SpldaError, match=r"a\.npz, key y: (truncated|.* is damaged)"):
        read_archive(path, "test", 2)


def test_a_gzipped_name_is_refused(tmp_path):
    with pytest.raises(SpldaError, match=r"drop the \.gz"):
        write_archive(tmp_path / "a.npz.gz", "test", 1, {})
