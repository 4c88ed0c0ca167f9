import tempfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_array_equal

from splda.base.errors import SpldaError
from splda.formats.toolkits.arrays import MAX_AXIS, read_hdf5, read_npz, write_hdf5, write_npz

LAYOUT = {"mean": "d", "lda": "d D"}
GOOD = {"mean": np.arange(3.0), "lda": np.arange(6.0).reshape(3, 2)}


def save_hdf5(path, values):
    with h5py.File(path, "w") as file:
        file.update(values)


def save_npz(path, values):
    with path.open("wb") as file:
        np.savez_compressed(file, **values)


theirs = pytest.mark.parametrize(("save", "read"), [(save_hdf5, read_hdf5), (save_npz, read_npz)])
ours = pytest.mark.parametrize(("write", "read"), [(write_hdf5, read_hdf5), (write_npz, read_npz)])


@theirs
@given(
    lda=arrays.arrays(
        st.sampled_from(["<f2", "<f4", ">f4", "<f8", ">f8", "<i8"]),
        arrays.array_shapes(min_dims=2, max_dims=2),
        elements=st.integers(-1000, 1000),
    ),
    order=st.sampled_from("CF"),
)
def test_real_numbers_of_any_type_and_order_read_as_float64(save, read, lda, order):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "file")
        save(path, {"mean": lda[:, 0], "lda": np.asarray(lda, order=order), "other": 1})
        got = read(path, LAYOUT, {})
    assert got["lda"].dtype == np.float64
    assert_array_equal(got["lda"], lda)
    assert_array_equal(got["mean"], lda[:, 0])


@ours
@given(place=st.floats(0, 1, exclude_max=True), change=st.none() | st.integers(1, 255))
def test_a_damaged_file_is_refused_or_reads_as_it_was(write, read, place, change):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "file")
        write(path, GOOD)
        data = bytearray(path.read_bytes())
        at = int(place * len(data))
        data[at:] = b"" if change is None else bytes([data[at] ^ change]) + data[at + 1 :]
        path.write_bytes(data)
        try:
            got = read(path, LAYOUT, {})
        except SpldaError as error:
            assert str(path) in str(error)
        else:
            assert_array_equal(got["lda"], GOOD["lda"])


@theirs
@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"mean": GOOD["mean"]}, "lacks 'lda', and holds 'mean'"),
        (GOOD | {"lda": GOOD["lda"].T}, r"shape \(2, 3\), where 3 by 3 values belong"),
        (GOOD | {"mean": 1.0}, r"'mean' has shape \(\)"),
        (GOOD | {"mean": np.array([1, np.nan, 1])}, "'mean' holds a NaN"),
        (GOOD | {"mean": np.array([b"a", b"b", b"c"])}, "does not hold real numbers"),
        (GOOD | {"mean": np.zeros(0)}, r"'mean'.* shape \(0,\)"),
        (GOOD | {"mean": np.zeros(MAX_AXIS + 1)}, "an axis has 1 to 4096"),
    ],
)
def test_a_wrong_array_is_named(tmp_path, save, read, values, message):
    save(tmp_path / "file", values)
    with pytest.raises(SpldaError, match=message):
        read(tmp_path / "file", LAYOUT, {})


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_objects_are_not_unpickled(tmp_path):
    save_npz(tmp_path / "file", GOOD | {"mean": np.array([Trap(tmp_path / "ran")] * 3)})
    with pytest.raises(SpldaError, match="key mean: it holds pickled objects"):
        read_npz(tmp_path / "file", LAYOUT, {})
    assert not (tmp_path / "ran").exists()


def test_a_small_file_that_claims_a_vast_array_is_refused_unread(tmp_path):
    with h5py.File(tmp_path / "h5", "w") as file:
        file.create_dataset("lda", (10**6, 10**6), "f8", chunks=True)
    with zipfile.ZipFile(tmp_path / "npz", "w") as zipped, zipped.open("lda.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(member, header)
    for read, name in (read_hdf5, "h5"), (read_npz, "npz"):
        with pytest.raises(SpldaError, match=r"an axis has|truncated"):
            read(tmp_path / name, {"lda": "d D"}, {})


def test_an_array_kept_in_another_file_is_not_followed(tmp_path):
    save_hdf5(tmp_path / "other", GOOD)
    save_hdf5(tmp_path / "file", GOOD | {"lda": h5py.ExternalLink(tmp_path / "other", "lda")})
    with pytest.raises(SpldaError, match="'lda' is not an array stored in this file"):
        read_hdf5(tmp_path / "file", LAYOUT, {})
