import io
import pickle
import tempfile
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from splda.base.errors import SpldaError
from splda.formats.kaldi.tables import read_vectors

KEYS = ["Björk", "a.b", "id1/video/1.wav"]


def npy(array, version=None):
    stream = io.BytesIO()
    np.lib.format.write_array(stream, np.asarray(array), version)
    return stream.getvalue()


def claim(shape):
    header = f"{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}}}".encode()
    return b"\x93NUMPY\1\0" + len(header).to_bytes(2, "little") + header + bytes(16)


def save_every_way(files):
    """Give the names of an .npz, a folder and an scp that hold these .npy files."""
    folder = Path(tempfile.mkdtemp(dir="."))
    with zipfile.ZipFile("x.npz", "w", zipfile.ZIP_DEFLATED) as zipped:
        for key, content in files.items():
            zipped.writestr(f"{key}.npy", content)
            (folder / key).parent.mkdir(parents=True, exist_ok=True)
            (folder / f"{key}.npy").write_bytes(content)
    Path("x.scp").write_text("".join(f"{key} {folder}/{key}.npy\n" for key in files), "utf-8")
    return "x.npz", str(folder), "scp:x.scp"


@given(
    data=st.data(),
    dtype=st.sampled_from(["<f2", "<f4", ">f4", "<f8", ">f8", "i1", "<i4"]),
    shape=st.sampled_from([(-1,), (1, -1), (1, 1, -1), (-1, 1)]),
    version=st.sampled_from([(1, 0), (2, 0), (3, 0)]),
)
def test_what_numpy_saves_reads_back_exactly(data, dtype, shape, version):
    finite = {"allow_nan": False, "allow_infinity": False}
    vectors = data.draw(arrays(dtype, (3, data.draw(st.integers(1, 5))), elements=finite))
    files = {key: npy(row.reshape(shape), version) for key, row in zip(KEYS, vectors, strict=True)}
    for table in map(read_vectors, save_every_way(files)):
        assert table.keys == KEYS
        assert_array_equal(table.vectors, vectors)
        assert table.vectors.dtype == (np.float32 if dtype[1:] in ("f2", "f4") else np.float64)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("name", ["x.npz", "ark:x.npz", "scp:x.npz", Path("x.npz")])
def test_an_npz_keeps_its_order_under_any_prefix(save, name):
    save("x.npz", b=np.float32([1, 2]), a=[0.1, 4])
    table = read_vectors(name)
    assert (table.keys, table.vectors.tolist()) == (["b", "a"], [[1, 2], [0.1, 4]])


@pytest.mark.parametrize("keys", [KEYS, [key.encode() for key in KEYS]])
def test_an_npz_may_hold_a_list_of_keys_and_a_matrix(keys):
    vectors = np.asfortranarray(np.arange(6.0).reshape(3, 2))
    np.savez("x.npz", ids=keys, embeddings=vectors)
    table = read_vectors("x.npz")
    assert (table.keys, table.vectors.tolist()) == (KEYS, vectors.tolist())


def test_a_folder_is_followed_through_links_and_other_files_are_left_out(tmp_path):
    inner = Path(save_every_way({"a": npy([1.0])})[1]).resolve()
    (tmp_path / "linked").symlink_to(inner)
    (tmp_path / "circle").symlink_to(tmp_path)
    (tmp_path / "._a.npy").write_text("what macOS leaves")
    (tmp_path / "notes.txt").write_text("")
    assert read_vectors(tmp_path).keys == ["linked/a"]


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


BAD_FILES = {
    "pickled objects": npy(np.array([Trap()], object)),
    "not an .npy file|looks like a pickle": pickle.dumps(Trap()),
    r"a matrix of shape \(3, 2\)": npy(np.ones((3, 2))),
    "a single number": npy(1.0),
    "a size of 0": npy([]),
    "truth values": npy([True, False]),
    "complex128": npy([1j, 2j]),
    "text where a vector": npy(["a", "b"]),
    "dimension 3": npy([1.0, 2, 3]),
    "NaN": npy([1, np.nan]),
    "truncated": npy([1.0, 2])[:-1],
    "a size of 65,537": npy(np.zeros(65_537, "i1")),
    "truncated: 8,000,000,000,000 more": claim((10**12,)),
    r"shape \(-2,\)": claim((-2,)),
    r"shape \(0, 1000": claim((0, 10**30)),
    "header is damaged": claim("(2,"),
    "header of more than": b"\x93NUMPY\2\0\xff\xff\xff\xff",
}


@pytest.mark.parametrize("message", BAD_FILES)
def test_a_bad_array_is_refused_with_its_key(message):
    for name in save_every_way({"a": npy([1.0, 2]), "bad": BAD_FILES[message]}):
        with pytest.raises(SpldaError, match=f"bad.*({message})"):
            read_vectors(name)
    assert not Path("unpickled").exists()


@pytest.mark.parametrize(
    ("method", "message"),
    [(zipfile.ZIP_DEFLATED, "more than 100 times its size"), (zipfile.ZIP_BZIP2, "never uses")],
)
def test_a_zip_bomb_is_refused_unopened(method, message):
    with zipfile.ZipFile("bomb.npz", "w", method) as zipped:
        for key in range(40 if method == zipfile.ZIP_DEFLATED else 3):
            zipped.writestr(f"{key}.npy", npy(np.zeros(65_536)))
    tracemalloc.start()
    with pytest.raises(SpldaError, match=message):
        read_vectors("bomb.npz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500_000


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("spaced.npz", "'Ann Lee' is not a key"),
        ("none.npz", "the table is empty"),
        ("absent.npz", "cannot read absent.npz"),
        ("bare", "bare has no vectors"),
        ("absent/", "does not exist"),
        ("one.npy", "has no keys"),
        ("ark:one.npy", "looks like an .npy file"),
        ("ark:cat spaced.npz |", "looks like an .npz"),
    ],
)
def test_what_is_no_table_is_explained(name, message):
    np.savez("spaced.npz", **{"Ann Lee": [1.0]})
    np.savez("none.npz")
    np.save("one.npy", [1.0])
    Path("bare").mkdir(exist_ok=True)
    with pytest.raises(SpldaError, match=message):
        read_vectors(name)


@given(data=st.data(), zipped=st.booleans())
def test_damage_gives_a_valid_table_or_our_own_error(damage, data, zipped):
    npz, folder, _ = save_every_way({"a": npy([1.0, 2])})
    damage(npz if zipped else f"{folder}/a.npy", data)
    try:
        table = read_vectors(npz if zipped else folder)
    except SpldaError:
        return
    assert np.isfinite(table.vectors).all()
    assert not zipped or table.vectors.tolist() == [[1, 2]]
