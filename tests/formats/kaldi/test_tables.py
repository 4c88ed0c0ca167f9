import gzip
import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from splda.base.errors import SpldaError
from splda.formats.kaldi.ark import write_ark
from splda.formats.kaldi.arrays import format_binary
from splda.formats.kaldi.keys import UsedKeys
from splda.formats.kaldi.specifiers import WriteSpecifier
from splda.formats.kaldi.tables import VectorTable, read_vectors, write_vectors
from splda.formats.streams import NO_COMMANDS_VARIABLE

KEYS = ["a", "Björk", "話者\u00a0-a-much-longer-key"]
VECTORS = np.array([[1, 2], [0.1, -4], [5e-8, 6e8]], np.float32)


def floats(*values):
    return b"\0BFV \4" + struct.pack(f"<i{len(values)}f", len(values), *values)


def doubles(*values):
    return b"\0BDV \4" + struct.pack(f"<i{len(values)}d", len(values), *values)


def assert_table(table, keys=KEYS, vectors=VECTORS):
    assert table.keys == keys
    assert_array_equal(table.vectors, vectors)


def many_vectors(count, dimension):
    keys = [f"{number}{'x' * (number % 30)}" for number in range(count)]
    return keys, np.random.default_rng(0).standard_normal((count, dimension), np.float32)


def test_kaldis_ark_scp_and_text_agree_and_are_written_back_alike(kaldi_reference, monkeypatch):
    copy = Path("copy").resolve()
    monkeypatch.chdir(kaldi_reference)
    table = read_vectors("ark:out/test.ark")
    assert_table(read_vectors("scp:out/test.scp"), table.keys, table.vectors)
    assert_allclose(read_vectors("ark:out/test.text.ark").vectors, table.vectors, rtol=1e-6)
    write_vectors(f"ark,scp:{copy}.ark,{copy}.scp", table.keys, table.vectors)
    assert copy.with_suffix(".ark").read_bytes() == Path("out/test.ark").read_bytes()
    scp = copy.with_suffix(".scp").read_text().replace(str(copy), "out/test")
    assert scp == Path("out/test.scp").read_text()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_kaldi_io_and_splda_read_each_others_tables(kaldi_io, dtype):
    keys, vectors = many_vectors(5, 3)
    vectors = vectors.astype(dtype)
    with Path("theirs.ark").open("wb") as file:
        for key, vector in zip(keys, vectors, strict=True):
            kaldi_io.write_vec_flt(file, vector, key)
    table = read_vectors("ark:theirs.ark")
    assert_table(table, keys, vectors)
    assert table.vectors.dtype == dtype
    write_vectors("ark,scp:x.ark,x.scp", keys, vectors)
    write_vectors("ark,t:x.txt", keys, vectors)
    for entries in map(
        dict, [kaldi_io.read_vec_flt_scp("x.scp"), kaldi_io.read_vec_flt_ark("x.txt")]
    ):
        assert list(entries) == keys
        assert_array_equal(list(entries.values()), vectors)


@pytest.mark.parametrize(
    ("wspecifier", "rspecifier"),
    [
        ("ark:with space.ark", "ark,s,cs:with space.ark"),
        ("ark,scp:with  space:1.ark,x.scp", "scp:x.scp"),
        ("ark,t,scp:x.ark,| cat > x.scp", "scp,p:cat x.scp |"),
        ("ark:| gzip > x.gz", "ark:gunzip -c x.gz |"),
        ("ark,t:x.ark.gz", Path("x.ark.gz")),
        ("ark,scp:x.ark,x.scp.gz", Path("x.scp.gz")),
    ],
)
def test_every_kind_of_specifier_reads_back(wspecifier, rspecifier):
    write_vectors(wspecifier, KEYS, VECTORS)
    assert_table(read_vectors(rspecifier))


@pytest.mark.parametrize("rspecifier", ["ark:x.ark", "scp:x.scp", "ark:cat x.ark |"])
def test_a_large_table_is_read_without_a_second_copy(rspecifier):
    keys, vectors = many_vectors(6000, 1000)
    write_vectors("ark,scp:x.ark,x.scp", keys, vectors)
    tracemalloc.start()
    table = read_vectors(rspecifier)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_table(table, keys, vectors)
    assert peak < 1.4 * vectors.nbytes


def test_a_shuffled_part_of_several_arks_comes_in_the_scps_order():
    keys, vectors = many_vectors(9000, 50)
    lines = []
    for part, dtype in enumerate([np.float32, np.float64, np.float32]):
        rows = slice(3000 * part, 3000 * (part + 1))
        write_vectors(f"ark,scp:{part}.ark,x.scp", keys[rows], vectors[rows].astype(dtype))
        lines += Path("x.scp").read_text().splitlines()
    order = np.random.default_rng(0).permutation(9000)[:5000]
    Path("x.scp").write_text("\n".join(lines[row] for row in order))
    assert_table(read_vectors(Path("x.scp")), [keys[row] for row in order], vectors[order])


def test_floats_doubles_and_text_may_share_an_ark():
    entries = [b"a " + floats(1), b"b " + doubles(0.1), b"c [ 0.3 ]\n", b"d " + floats(4)]
    Path("x.ark").write_bytes(b"".join(entries))
    starts = np.cumsum([2] + [len(entry) for entry in entries[:-1]])
    Path("x.scp").write_text(
        "".join(f"{k} x.ark:{o}\n" for k, o in zip("abcd", starts, strict=True))
    )
    for rspecifier in ["ark:x.ark", "scp:x.scp"]:
        assert_table(read_vectors(rspecifier), list("abcd"), [[1], [0.1], [0.3], [4]])


@pytest.mark.parametrize("even_keys", [False, True])
def test_matrices_of_one_row_are_vectors(kaldi_io, even_keys):
    keys, vectors = many_vectors(50, 3)
    keys = [f"{number:02}" for number in range(50)] if even_keys else keys
    with Path("x.ark").open("wb") as ark, Path("x.scp").open("w") as scp:
        for key, vector in zip(keys, vectors, strict=True):
            print(key, f"x.ark:{ark.tell() + len(key) + 1}", file=scp)
            kaldi_io.write_mat(ark, vector[np.newaxis], key)
    assert_table(read_vectors("ark:x.ark"), keys, vectors)
    assert_table(read_vectors("scp:x.scp"), keys, vectors)
    Path("x.txt").write_text("a  [\n  1 2 ]\nb  [\n  3 4 ]\n")
    assert_table(read_vectors("ark:x.txt"), ["a", "b"], [[1, 2], [3, 4]])


@pytest.fixture
def ranged():
    """Read an scp of these locations, in a vector of 0 to 4 and a matrix of three rows."""
    Path("x.ark").write_bytes(b"v " + floats(*range(5)) + b"w " + floats(7, 8))
    Path("m[1].txt").write_text("[\n 1 2\n 3 4\n 5 6 ]\n")

    def read(*locations):
        Path("x.scp").write_text("".join(f"k{n} {at}\n" for n, at in enumerate(locations)))
        return read_vectors("scp:x.scp").vectors.tolist()

    return read


def test_a_range_includes_both_its_ends(ranged, caplog):
    whole = ["x.ark:34", "x.ark:2[0:1]", "x.ark:2[3:4]", "x.ark:34[:]", "echo [ 1 2 3 ] |[1:2]"]
    assert ranged(*whole) == [[7, 8], [0, 1], [3, 4], [7, 8], [2, 3]]
    assert ranged("m[1].txt[2:2]", "m[1].txt[0:0,:]") == [[5, 6], [1, 2]]
    assert ranged("m[1].txt[1:1,1:1]") == [[4]]
    assert not caplog.text
    assert ranged("x.ark:2[3:7]") == [[3, 4]]  # Kaldi forgives three elements too many.
    assert "cut at 4" in caplog.text


@pytest.mark.parametrize("span", ["3:8", "5:5", "2:1", "-1:2", "2", "2:", "", "0:1,0:1"])
def test_a_range_that_kaldi_refuses_is_refused(ranged, span):
    with pytest.raises(SpldaError, match=rf"line 1, key k0: .*\[{span}\] does not fit .*\(5,\)"):
        ranged(f"x.ark:2[{span}]")


def test_a_range_hides_no_command(ranged, monkeypatch):
    monkeypatch.setenv(NO_COMMANDS_VARIABLE, "1")
    with pytest.raises(SpldaError, match="forbids commands"):
        ranged("echo [ 1 2 ] |[0:1]")


def test_values_that_spell_an_entry_stay_values():
    decoy = np.frombuffer(b"z " + floats(*range(5))[:18], np.float32)
    vectors = np.array([np.ones(5), decoy, decoy, np.ones(5)], np.float32)
    write_vectors("ark:x.ark", list("abcd"), vectors)
    assert_table(read_vectors("ark:x.ark"), list("abcd"), vectors)


@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8", "\r"), ("utf-8-sig", " \n\n"), ("utf-16-be", "\r\n")]
)
@pytest.mark.parametrize(("wspecifier", "name"), [("ark,t:", "x.ark"), ("ark,scp:x.ark,", "x.scp")])
def test_text_saved_by_other_programs_gives_the_same_table(wspecifier, name, encoding, line_end):
    write_vectors(wspecifier + name, KEYS, VECTORS)
    text = Path(name).read_text("utf-8").strip().replace(" ", "\t").replace("\n", line_end)
    Path(name).write_bytes(text.encode(encoding))
    assert_table(read_vectors(Path(name)))


def test_scp_entries_may_be_files_commands_and_places_in_gzipped_arks():
    Path("one vector").write_text(" [ 1 ]\n")
    Path("2").write_bytes(floats(2))
    Path("z.gz").write_bytes(gzip.compress(b"c " + floats(3) + b"d " + floats(4)))
    Path("x.scp").write_text("a one vector\nb cat 2 |\nc z.gz:2\nd z.gz:18\ne 2\nf 2:0\n")
    assert_table(read_vectors("scp:x.scp"), list("abcdef"), [[1], [2], [3], [4], [2], [2]])


@pytest.mark.parametrize("options", ["scp", "scp,p"])
def test_the_switch_forbids_commands_inside_an_scp_only(monkeypatch, options):
    monkeypatch.setenv(NO_COMMANDS_VARIABLE, "1")
    write_vectors("ark,scp:x.ark,x.scp", KEYS, VECTORS)
    assert_table(read_vectors(f"{options}:cat x.scp |"))
    Path("x.scp").write_text("a x.ark:2\nb touch ran |\n")
    with pytest.raises(SpldaError, match=f"line 2, key b: .*{NO_COMMANDS_VARIABLE}"):
        read_vectors(f"{options}:x.scp")
    assert not Path("ran").exists()


def test_a_permissive_read_warns_of_what_it_leaves_out(caplog):
    Path("x.ark").write_bytes(b"a " + floats(1) + b"b " + floats(2)[:-1])
    Path("x.scp").write_text("gone absent.ark:2\nb x.ark:18\na x.ark:2\n")
    assert_table(read_vectors("scp,p:x.scp"), ["a"], [[1]])
    assert "left out 2 unreadable entries" in caplog.text
    assert_table(read_vectors("ark,p:x.ark"), ["a"], [[1]])
    assert "key b: truncated" in caplog.text


BAD_OBJECTS = {
    "key b.* NaN or infinity": floats(1, float("nan")),
    "key b.* infinity": b" [ 1 -inf ]\n",
    "key b has dimension 3 but key a has dimension 2": floats(1, 2, 3),
    "key b.* truncated: 8 more bytes": floats(1, 2)[:-1],
    "key b.* truncated: the closing": b" [ 1 2",
    r"key b.* a matrix of shape \(2, 2\)": b"\0BFM \4\2\0\0\0\4\2\0\0\0" + bytes(16),
    "key b.* a matrix of shape": b" [\n 1 2\n 3 4 ]\n",
    "key b.* the closing ']' is missing": b" [ 1 2\nc [ 3 4 ]\n",
    "key b.* a size of 2,147,483,647": b"\0BFV \4\xff\xff\xff\x7f",
    "key b.* a size of -1": b"\0BFV \4\xff\xff\xff\xff",
    "key b.* a size of 0": b" [ ]\n",
    "key b.* '1,5' is not a number": b" [ 1,5 2 ]\n",
}


@pytest.mark.parametrize("message", BAD_OBJECTS)
@pytest.mark.parametrize("name", ["x.ark", "x.scp"])
def test_a_bad_vector_is_refused_with_its_file_and_key(name, message):
    Path("x.ark").write_bytes(b"a " + floats(1, 2) + b"b " + BAD_OBJECTS[message])
    Path("x.scp").write_text("a x.ark:2\nb x.ark:22\n")
    with pytest.raises(SpldaError, match=f"^{name}.*{message}"):
        read_vectors(Path(name))


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("ark", b"", "the table is empty"),
        ("scp", b"", "the table is empty"),
        ("scp", b"\n \n", "the table is empty"),
        ("ark", b"a [ 1 ]\nb [ 1 ]\na [ 1 ]\n", "duplicate key a, at entries 1 and 3"),
        ("scp", b"a x.ark:2\n\na x.ark:2\n", "duplicate key a, at lines 1 and 3"),
        ("ark", b"a " + floats(1) + b"bb", "after key a: truncated"),
        ("ark", b"a " + floats(1) + b"\xf6 " + floats(1), r"'\\xf6' is not UTF-8"),
        ("ark", b"k" * 2000 + b" [ 1 ]", "at most 1,024 bytes"),
        ("scp", b"k" * 2000 + b" x.ark:2", "line 1: a key of more than 1,024 bytes"),
        ("ark", floats(1), "one Kaldi object"),
        ("ark", b"a x.ark:2\n", "read it with 'scp:'"),
        ("scp", b"a [ 1 ]\n", "read it with 'ark:'"),
        ("scp", b"a x.ark:2\nb\n", "line 2: expected a key, a space and a location"),
        ("scp", b"a x.ark:2\nb x.ark:3\n", "line 2, key b: x.ark:3: no vector starts"),
        ("scp", b"a x.ark:2\nb x.ark:999\n", "line 2, key b: .*past its end"),
        ("scp", b"a x.ark:2\nb x.ark:999999999999999999\n", "line 2, key b"),
        ("scp", b"a absent.ark:2\n", "key a: cannot read absent.ark"),
        ("scp", b"a echo [ 1 ]; false |\n", "key a: .*exit status 1"),
        ("scp,p", b"a absent.ark:2\n", "no entry can be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_table_is_explained(kind, content, message):
    write_vectors("ark:x.ark", KEYS, VECTORS)
    Path("bad").write_bytes(content)
    with pytest.raises(SpldaError, match=message):
        read_vectors(f"{kind}:bad")


@pytest.mark.parametrize("reader", ["cat", "head -c 30"])
@pytest.mark.parametrize("options", ["ark", "ark,p"])
def test_a_pipe_that_fails_after_some_output_is_blamed(options, reader):
    write_vectors("ark:x.ark", KEYS, VECTORS)
    with pytest.raises(SpldaError, match="exit status 7"):
        read_vectors(f"{options}:{reader} x.ark; exit 7 |")


def test_a_table_that_would_not_read_back_is_not_written():
    with pytest.raises(SpldaError, match="'b c' is not a key"):
        write_vectors("ark:never", ["a", "b c", "d"], VECTORS)
    with pytest.raises(SpldaError, match="duplicate key a"):
        write_vectors("ark:never", ["a", "b", "a"], VECTORS)
    with pytest.raises(SpldaError, match=r"key a: .*NaN"):
        write_vectors("ark:never", KEYS, VECTORS * np.nan)
    assert not Path("never").exists()


def test_rows_are_found_by_key_and_missing_keys_are_counted():
    table = VectorTable(["a", "b", "c"], VECTORS, "x.ark")
    assert table.rows(["c", "a", "c"], "trials").tolist() == [2, 0, 2]
    with pytest.raises(SpldaError) as error:
        table.rows("ajklmnopp", "trials")
    assert str(error.value) == "trials: 7 keys have no vector in x.ark: j, k, l, m, n, ..."


@given(st.data(), st.sampled_from([np.float32, np.float64]), st.sampled_from(["b", "t"]))
def test_what_is_written_reads_back_exactly(data, dtype, form):
    key = st.text("aB0:|[]-é話\u00a0", min_size=1, max_size=12)
    keys = data.draw(st.lists(key, min_size=1, max_size=5, unique=True))
    shape = (len(keys), data.draw(st.integers(1, 4)))
    vectors = data.draw(
        arrays(dtype, shape, elements={"allow_nan": False, "allow_infinity": False})
    )
    write_vectors(f"ark,scp,{form}:x.ark,x.scp", keys, vectors)
    assert_table(read_vectors("ark:x.ark"), keys, vectors)
    assert_table(read_vectors("scp:x.scp"), keys, vectors)


@pytest.mark.parametrize(
    ("damaged", "read"), [("x.ark", "x.ark"), ("x.ark", "x.scp"), ("x.scp", "x.scp")]
)
@given(data=st.data(), form=st.sampled_from(["b", "t"]))
def test_damage_gives_a_valid_table_or_our_own_error(damage, damaged, read, data, form):
    write_vectors(f"ark,scp,{form}:x.ark,x.scp", KEYS, VECTORS)
    damage(damaged, data)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(NO_COMMANDS_VARIABLE, "1")  # Damage could turn a line into a command.
        try:
            table = read_vectors(Path(read))
        except SpldaError:
            return
    assert len(set(table.keys)) == len(table.vectors) > 0
    assert np.isfinite(table.vectors).all()


@given(
    entries=st.lists(st.tuples(st.integers(1, 3), st.booleans()), min_size=1, max_size=12),
    spec=st.sampled_from(["ark:x.ark", "scp:x.scp"]),
)
def test_used_entries_of_one_dimension_are_all_read_and_of_two_are_refused(entries, spec):
    vectors = {f"k{row}": np.full(dim, row, "f4") for row, (dim, _) in enumerate(entries)}
    used = [key for key, (_, is_used) in zip(vectors, entries, strict=True) if is_used]
    objects = ((key.encode(), format_binary(vector)) for key, vector in vectors.items())
    write_ark(WriteSpecifier("x.ark", "x.scp"), objects)
    if len({len(vectors[key]) for key in used}) > 1:
        with pytest.raises(SpldaError, match=r"key k\d+ has dimension \d but key"):
            read_vectors(spec, UsedKeys(used))
        return
    table = read_vectors(spec, UsedKeys(used))
    assert set(used) <= set(table.keys)
    assert table.vectors.tolist() == [vectors[key].tolist() for key in table.keys]
