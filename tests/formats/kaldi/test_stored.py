"""A table that is left in its files gives what the reader of whole tables does."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from splda import SpldaError
from splda.formats.kaldi.stored import StoredVectors
from splda.formats.kaldi.tables import read_vectors, write_vectors

KEYS = [f"é{row}" for row in range(300)]
VECTORS = np.random.default_rng(0).normal(size=(300, 64)).astype("f")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_vectors("ark,scp:x.ark,x.scp", KEYS, VECTORS)


@pytest.mark.parametrize("name", ["ark:x.ark", "scp:x.scp", "split"])
def test_any_rows_are_those_written(name):
    Path("split").mkdir()
    for job, part in enumerate((slice(100), slice(100, 300)), 1):
        write_vectors(f"ark:split/xvector.{job}.ark", KEYS[part], VECTORS[part])
    table = read_vectors(name, most=299)
    assert isinstance(table.vectors, StoredVectors) and table.keys == KEYS
    for rows in (slice(7, 250), np.array([299, 0, 150, 150]), np.array([], int)):
        assert_array_equal(table.vectors[rows], VECTORS[rows])
    assert_array_equal(table.vectors.take(np.array([200, 3])), VECTORS[[200, 3]])
    assert isinstance(read_vectors(name, most=300).vectors, np.ndarray)


@pytest.mark.parametrize("last", ["ark:y.ark", "ark,t:y.ark"])
def test_entries_of_two_kinds_are_read_whole(last):
    write_vectors(last, ["last"], VECTORS[:1].astype(float))
    Path("x.ark").write_bytes(Path("x.ark").read_bytes() + Path("y.ark").read_bytes())
    vectors = read_vectors("ark:x.ark", most=10).vectors
    assert isinstance(vectors, np.ndarray)
    assert_array_equal(vectors, VECTORS[[*range(300), 0]])


def test_faults_are_named():
    table, whole = read_vectors("scp:x.scp", most=10), Path("x.ark").read_bytes()
    Path("x.ark").write_bytes(whole[:-4])
    with pytest.raises(SpldaError, match=r"x\.ark has changed"):
        table.vectors[:]
    with pytest.raises(SpldaError, match=r"line 300, key é299.*truncated"):
        read_vectors("scp:x.scp", most=10)
    Path("x.ark").write_bytes(whole[:-4] + np.float32("nan").tobytes())
    with pytest.raises(SpldaError, match="key é299: the vector holds NaN"):
        read_vectors("scp:x.scp", most=10)
