import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from splda.base.errors import SpldaError
from splda.formats.kaldi.objects import (
    read_matrix,
    read_plda,
    read_vector,
    write_matrix,
    write_plda,
    write_vector,
)

MODEL = (np.array([0.1, -1 / 3]), np.array([[1 / 7, 2e-30], [3, 4e30]]).T, np.array([np.pi, 0]))


def assert_model(model, expected=MODEL):
    for array, expected_array in zip(model, expected, strict=True):
        assert_array_equal(array, expected_array)


@pytest.mark.parametrize(
    ("name", "read", "write"),
    [
        ("out/plda", read_plda, lambda path, model: write_plda(path, *model)),
        ("third-party/plda", read_plda, lambda path, model: write_plda(path, *model)),
        ("out/transform.mat", read_matrix, write_matrix),
        ("out/mean.binary.vec", read_vector, lambda path, v: write_vector(path, v, binary=True)),
    ],
)
def test_kaldis_binary_files_are_written_back_byte_for_byte(kaldi_reference, name, read, write):
    write("copy", read(kaldi_reference / name))
    assert Path("copy").read_bytes() == (kaldi_reference / name).read_bytes()


def test_kaldis_text_files_agree_with_its_binary_ones(kaldi_reference):
    out = kaldi_reference / "out"
    pairs = [
        (read_vector(out / "mean.vec"), read_vector(out / "mean.binary.vec")),
        (read_matrix(out / "transform.txt"), read_matrix(out / "transform.mat")),
        *zip(read_plda(out / "plda.txt"), read_plda(out / "plda"), strict=True),
    ]
    for text, binary in pairs:
        assert_allclose(text, binary, rtol=1e-6)
    write_plda("copy", *read_plda(out / "plda.txt"), binary=False)
    assert Path("copy").read_text() == (out / "plda.txt").read_text()


def test_a_model_is_laid_out_as_kaldi_lays_it_out():
    one = b"\4\1\0\0\0"
    mean, transform, psi = (struct.pack("<d", value) for value in (1, 2, 3))
    write_plda("plda", [1], [[2]], [3])
    assert Path("plda").read_bytes() == b"".join(
        [b"\0B<Plda> DV ", one, mean, b"DM ", one, one, transform, b"DV ", one, psi, b"</Plda> "]
    )
    write_plda("plda", [1], [[2]], [3], binary=False)
    assert Path("plda").read_text() == "<Plda>  [ 1.0 ]\n [\n  2.0 ]\n [ 3.0 ]\n</Plda> "


@pytest.mark.parametrize("binary", [True, False])
def test_objects_read_back_through_pipes_and_in_kaldi_io(kaldi_io, binary):
    mean, transform, _ = MODEL
    write_plda("| cat > plda", *MODEL, binary=binary)
    write_vector("mean.vec", mean, binary)
    write_matrix("transform.mat", transform, binary)
    assert_model(read_plda("cat plda |"))
    assert_array_equal(read_vector("mean.vec"), mean)
    assert_array_equal(kaldi_io.read_vec_flt("mean.vec"), mean)
    single = transform.astype(np.float32)
    assert_array_equal(read_matrix("transform.mat"), single if binary else transform)
    assert_array_equal(kaldi_io.read_mat("transform.mat"), single)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\n\n"])
def test_a_text_model_saved_by_other_programs_is_the_same(encoding, line_end):
    write_plda("plda", *MODEL, binary=False)
    Path("plda").write_bytes(Path("plda").read_text().replace("\n", line_end).encode(encoding))
    assert_model(read_plda("plda"))


def test_psi_just_below_zero_is_rounding():
    Path("plda").write_text("<Plda> [ 0 ] [ 1 ] [ -1e-12 ] </Plda>")
    assert read_plda("plda").psi.tolist() == [0]


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (read_plda, b"", "not a Kaldi PLDA model"),
        (read_plda, b" [ 1 ]", "not a Kaldi PLDA model"),
        (read_plda, b"<Plda> [ 0 ] [ 1 ] [ 1 ]", "</Plda> is missing"),
        (read_plda, b"<Plda> [ 0 0 ] [ 1 ] [ 1 ] </Plda>", r"mean \(2,\), transform \(1, 1\)"),
        (read_plda, b"<Plda> [ 0 ] [ nan ] [ 1 ] </Plda>", "transform holds NaN"),
        (read_plda, b"<Plda> [ 0 ] [ 1 ] [ -0.1 ] </Plda>", "negative variance, -0.1"),
        (read_vector, b"", "empty"),
        (read_vector, b" [ inf ]", "NaN or infinity"),
        (read_vector, b"\0B<Plda> DV ", "expected a vector or matrix but found '<Plda>"),
        (read_vector, b" [ 1 ]\n [ 2 ]\n", "more data follows"),
        (read_matrix, b" [\n 1 2\n 3 ]", "row 2 has 1 values but row 1 has 2"),
        (read_matrix, b"\0BFV \4\1\0\0\0\0\0\0\0", "a vector where a matrix belongs"),
        (read_matrix, b"\0BCM " + bytes(16), "copy-matrix"),
        (read_matrix, b"\0BDM " + b"\4\0\0\1\0" * 2, "truncated: 34,359,738,368 more bytes"),
    ],
)
def test_a_bad_object_is_explained(read, content, message):
    Path("bad").write_bytes(content)
    with pytest.raises(SpldaError, match=f"^bad: .*{message}"):
        read("bad")


def test_an_offset_picks_one_object_out_of_an_ark():
    Path("x.ark").write_text("a [ 1 ]\nb [ 2 ]\nc [ 3 ]\n")
    assert read_vector("x.ark:10").tolist() == [2]


def test_values_that_are_not_finite_are_not_written():
    with pytest.raises(SpldaError, match=r"cannot write never: .*psi holds NaN"):
        write_plda("never", [0], [[1]], [np.nan])
    with pytest.raises(SpldaError, match=r"cannot write never: .*infinity"):
        write_matrix("never", [[1e300]])
    assert not Path("never").exists()


@pytest.mark.parametrize("binary", [True, False])
@given(data=st.data())
def test_damage_gives_a_valid_model_or_our_own_error(damage, binary, data):
    write_plda("plda", *MODEL, binary=binary)
    damage("plda", data)
    try:
        mean, transform, psi = read_plda("plda")
    except SpldaError:
        return
    assert transform.shape == (len(mean), len(psi))
    assert np.isfinite(transform).all() and (psi >= 0).all()
