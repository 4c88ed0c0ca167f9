"""Vectors as JSON, as text matrices, as columns in an .npz, and as folders hold them."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splda.base.errors import SpldaError
from splda.formats.choices import COLUMNS_VARIABLE
from splda.formats.kaldi.tables import read_vectors, write_vectors

TABLE = {"7": [0.5, -1.25, 3.0], "8": [2.0, 0.125, -4.5]}
KEYS, ROWS = list(TABLE), list(TABLE.values())
RECORDS = [{"id": int(key), "speaker": "ann", "embedding": row} for key, row in TABLE.items()]


def as_dict(name):
    table = read_vectors(name)
    return dict(zip(table.keys, table.vectors.tolist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(TABLE, indent=1),
        json.dumps({key: [row] for key, row in TABLE.items()}),
        json.dumps(RECORDS),
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps({"keys": KEYS, "vectors": ROWS}),
        json.dumps({"ids": [7, 8], "vectors": ROWS}),
        json.dumps({"model": "ecapa", "dim": 3, "embeddings": TABLE}),
        json.dumps({"data": RECORDS}),
        json.dumps({key: {"name": "ann", "embedding": row} for key, row in TABLE.items()}),
        json.dumps(list(TABLE.items())),
        "\n".join(json.dumps({key: row}) for key, row in TABLE.items()),
        "7|0.5|-1.25|3\n8|2|0.125|-4.5",
        "id\tembedding\n7\t0.5 -1.25 3\n8\t2 0.125 -4.5",
        'id,embedding\n7,"[ 0.5 -1.25\n  3. ]"\n8,"tensor([[2, 0.125, -4.5]], device=0)"',
        "7 0.5 -1.25 3\n\n8  2.0 0.125 -4.5 \n",
        "7,0.5,-1.25,3\n8,2,0.125,-4.5",
        "7;0,5;-1,25;3\n8;2;0,125;-4,5",
        ",0,1,2\n7,0.5,-1.25,3\n8,2,0.125,-4.5",
        ",utt,spk,secs,e0,e1,e2\n0,7,ann,1.5,0.5,-1.25,3\n1,8,bo,2.5,2,0.125,-4.5",
        "x\ty\tz\tfile\n0.5\t-1.25\t3\t7\n2\t0.125\t-4.5\t8",
        'id,embedding\n7,"[0.5, -1.25, 3]"\n8,"[2, 0.125, -4.5]"',
        "7 [0.5, -1.25, 3]\n8 [2, 0.125, -4.5]",
    ],
)
@pytest.mark.parametrize(("name", "encoding"), [("v.txt", "utf-16"), ("ark:cat v.txt |", "utf-8")])
def test_every_spelling_gives_the_same_vectors(text, name, encoding):
    Path("v.txt").write_text(text, encoding)
    assert as_dict(name) == TABLE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5,1.5\n2.5,3.5", "need keys"),
        ("[[0.5, 1.5]]", "no keys"),
        ("a,0.5,1.5\nb,2.5", "line 2: expected 3 fields"),
        ("a,0.5,1.5\nb,2.5,1.5\nc,x,1", "line 3: 'x' is not a number"),
        ("a,ann,0.5,1.5\nb,bo,2.5,3.5", "ambiguous whether column"),
        ("a,1,0.5,1.5\nb,2,2.5,3.5", "ambiguous whether column"),
        ("a r 0.00 1.50\nb r 1.50 2.00", "segments"),
        ("a b,0.5,1.5\nc,2.5,3.5", "'a b' is not a key"),
        ('{"a": [1.5], "a": [2.5]}', "duplicate key a"),
        ('{"a": [1.5], "b": null}', "key b: expected a list of numbers"),
        ('{"a": [1.5,\n}', "line 2: not valid JSON"),
        ('{"keys": ["a"], "vectors": [[1], [2]]}', "1 keys, but 'vectors' has 2 rows"),
        ("id,e0,e1,e2\na,1,0.5,(1.5)\nb,1,2.5,(3.5)", "line 2: .* is not a number"),
        ('[{"id": "a", "x": [1.5]}, {"id": "b", "x": null}]', "key b: expected a list of numbers"),
        ('[{"id": "a", "x": [1.5]}, {"id": "b", "x": [1, 2]}]', "key b has dimension 2"),
        ("a,0.5,1.5,1\nb,2.5,3.5,2", "ambiguous whether column"),
        ('id,x\na,"[0.5 ... 1.5]"\nb,"[2.5 ... 3.5]"', "line 2: .*NumPy shortens"),
        ("{'a': [1.5, 2.5]}", "not valid JSON .*double quotes"),
    ],
)
def test_a_near_miss_is_explained(text, message):
    Path("v.csv").write_text(text)
    with pytest.raises(SpldaError, match=f"^v.csv.*{message}"):
        read_vectors("v.csv")


@pytest.mark.parametrize("text", [json.dumps(RECORDS), "id,x,y\na,0.5,1.5\nb,2.5,3.5\n"])
@given(data=st.data())
def test_damage_gives_a_valid_table_or_our_own_error(damage, text, data):
    Path("v.txt").write_text(text)
    damage("v.txt", data)
    try:
        assert np.isfinite(read_vectors("v.txt").vectors).all()
    except SpldaError as error:
        assert "v.txt" in str(error)


@pytest.mark.parametrize(
    "others", [{"n": [7, 8]}, {"keys": KEYS, "secs": [1.5, 2]}, {"spk": ["a", "b"], "utt": KEYS}]
)
def test_an_npz_may_hold_other_columns(others):
    np.savez("x.npz", x=ROWS, **others)
    assert as_dict("x.npz") == TABLE


def test_an_npz_whose_keys_are_in_doubt_is_explained(monkeypatch):
    np.savez("x.npz", x=ROWS, keys=KEYS[:1])
    with pytest.raises(SpldaError, match="'keys' has 1 keys, but 'x' has 2 rows"):
        read_vectors("x.npz")
    np.savez("x.npz", x=ROWS, first=["a", "b"], second=KEYS)
    with pytest.raises(SpldaError, match="'first' or 'second'"):
        read_vectors("x.npz")
    monkeypatch.setenv(COLUMNS_VARIABLE, "utterance=second")
    assert as_dict("x.npz") == TABLE


@pytest.mark.parametrize("name", ["xvector.{}.ark", "xvector_{:03}.ark", "rank{}.ark"])
def test_the_arks_of_jobs_are_joined_in_order(name, tmp_path, caplog):
    for job in range(1, 12):
        ark = tmp_path / name.format(job)
        write_vectors(f"ark,scp:{ark},{ark.with_suffix('.scp')}", [f"k{job}"], np.full((1, 2), job))
    (tmp_path / name.format(12)).touch()
    write_vectors(tmp_path / "spk_xvector.ark", ["mean"], np.ones((1, 2)))
    assert list(as_dict(tmp_path).items()) == [(f"k{job}", [job, job]) for job in range(1, 12)]
    assert not caplog.text
    for file in tmp_path.glob(name.format(5)[:-3] + "*"):
        file.unlink()
    read_vectors(tmp_path)
    assert "no file of job 5" in caplog.text


@pytest.mark.parametrize("name", ["all.npz", "embeddings.json", "out.json", "sub/all.npz"])
@pytest.mark.parametrize("stray", ["mean.npy", "centre.npy"])
def test_a_stray_array_does_not_take_the_place_of_the_table(name, stray, tmp_path, caplog):
    table = {f"k{n}": [n + 0.5] * 10 for n in range(30)}
    (tmp_path / "sub").mkdir()
    if name.endswith("npz"):
        np.savez(tmp_path / name, **table)
    else:
        (tmp_path / name).write_text(json.dumps(table))
    np.save(tmp_path / stray, np.ones(10))
    assert as_dict(tmp_path) == table
    assert f"not {stray}" in caplog.text


def test_a_stray_table_does_not_take_the_place_of_the_arrays(tmp_path):
    for key, row in TABLE.items():
        np.save(tmp_path / key, row)
    np.savez(tmp_path / "other.npz", mean=ROWS[0])
    np.save(tmp_path / "mean.npy", ROWS[0])
    (tmp_path / "metadata.csv").write_text("7,ann,1.5\n" * 1000)
    assert as_dict(tmp_path) == TABLE


def test_two_tables_of_like_size_are_refused(tmp_path):
    np.savez(tmp_path / "train.npz", **TABLE)
    write_vectors(tmp_path / "test.ark", KEYS, np.array(ROWS))
    with pytest.raises(SpldaError, match=r"test\.ark, train\.npz could each hold the vectors"):
        read_vectors(tmp_path)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (b"<!DOCTYPE html>\n", "web page"),
        (b"PAR1\x15\x04", "Parquet"),
        (b'\x50\0\0\0\0\0\0\0{"a"', "safetensors"),
        (b"\x80\x04\x95\0", "pickle"),
        (b"RIFF\n\0\0\0WAVE", "audio"),
    ],
)
@pytest.mark.parametrize("name", ["v.npz", "v.bin", Path("v.bin"), "ark:v.bin"])
def test_another_kind_of_file_is_named_whatever_its_ending(content, kind, name):
    Path(str(name).removeprefix("ark:")).write_bytes(content)
    with pytest.raises(SpldaError, match=kind):
        read_vectors(name)


def test_dimensions_out_of_order_and_an_empty_cell_are_pointed_out(caplog):
    Path("x.csv").write_text("id,e1,e10,e2\na,0.5,1.5,2.5\nb,1.5,2.5,3.5\n")
    assert as_dict("x.csv")["a"] == [0.5, 1.5, 2.5] and "out of order" in caplog.text
    Path("x.csv").write_text("id,e1,e2,e3\na,,1.5,2.5\nb,1.5,2.5,3.5\n")
    with pytest.raises(SpldaError, match="line 2: an empty cell is not a number"):
        read_vectors("x.csv")
