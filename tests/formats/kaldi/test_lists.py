from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from splda.base.errors import SpldaError
from splda.formats.kaldi.lists import (
    known_only,
    read_num_utts,
    read_spk2utt,
    read_utt2spk,
    spk2utt_to_utt2spk,
    utt2spk_to_spk2utt,
    write_spk2utt,
    write_utt2spk,
)

BINARY_COUNTS = b"a \0B\4\3\0\0\0bb \0B\4\x20\1\0\0"
keys = st.text("ab0é話\u00a0\u2028", min_size=1, max_size=4)


def test_kaldis_lists_are_read(kaldi_reference):
    source = read_spk2utt(kaldi_reference / "in/source/spk2utt")
    assert spk2utt_to_utt2spk(source) == read_utt2spk(kaldi_reference / "out/source.utt2spk")
    enroll = read_spk2utt(f"ark:{kaldi_reference}/in/enroll/spk2utt")
    counts = read_num_utts(f"ark:{kaldi_reference}/out/num_utts.ark")
    assert counts == {model: len(utterances) for model, utterances in enroll.items()}


@pytest.mark.parametrize(
    "content", [BINARY_COUNTS, "a\t3 \r\n\r\nbb 288".encode("utf-16"), b"a,3.0\nbb,2.88E+02"]
)
def test_counts_are_read_from_binary_and_from_text(content):
    Path("counts").write_bytes(content)
    assert read_num_utts("ark:cat counts |") == {"a": 3, "bb": 288}


@given(st.dictionaries(keys, keys, min_size=1), st.sampled_from(["", "ark:", "ark,t:"]))
def test_lists_read_back_in_order_and_convert_both_ways(utt2spk, prefix):
    write_utt2spk(prefix + "utt2spk", utt2spk)
    write_spk2utt(prefix + "spk2utt", utt2spk_to_spk2utt(utt2spk))
    assert list(read_utt2spk(prefix + "utt2spk").items()) == list(utt2spk.items())
    assert spk2utt_to_utt2spk(read_spk2utt(prefix + "spk2utt")) == utt2spk


def test_models_may_share_an_utterance_but_speakers_may_not():
    Path("spk2utt").write_text("m1 a\nm2 a b\n")
    spk2utt = read_spk2utt("spk2utt")
    assert spk2utt == {"m1": ["a"], "m2": ["a", "b"]}
    with pytest.raises(SpldaError, match="source: utterance a belongs to two speakers, m1 and m2"):
        spk2utt_to_utt2spk(spk2utt, "source")


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (read_spk2utt, b"\n", "the list is empty"),
        (read_spk2utt, b"s a\n\nt\n", "line 3: speaker t has no utterances"),
        (read_spk2utt, b"s a\ns b\n", "line 2: duplicate key s, first on line 1"),
        (read_spk2utt, b"s a b b\n", "line 1: duplicate utterance b"),
        (read_utt2spk, b"a s\na s\n", "line 2: duplicate key a"),
        (read_utt2spk, b"a s\nb s t\n", "line 2: expected 2 fields.* found 3"),
        (read_num_utts, b"a 0\n", "line 1: '0' is not a positive"),
        (read_num_utts, b"a 1.000\n", "line 1: '1.000' is not a positive"),
        (read_num_utts, b"a 1.5\n", "line 1: '1.5' is not a positive"),
        (read_num_utts, BINARY_COUNTS[:-1], "entry 2: truncated"),
        (read_num_utts, BINARY_COUNTS * 2, "line 3: duplicate key a"),
        (read_num_utts, b"a \0B\4\0\0\0\0", "line 1: '0' is not a positive"),
        (read_num_utts, b"a \0BFV \4\1\0\0\0abcd", "looks like a binary ark"),
        (read_utt2spk, b"s a b\nt c d e\n", "line 1: .*looks like a spk2utt"),
        (read_utt2spk, b"m a target\nn b nontarget\n", "looks like a trial list"),
        (read_utt2spk, b"a r 0.00 1.50\n", "looks like a segments file"),
        (read_utt2spk, b"a x.ark:2\nb x.ark:20\n", "looks like an scp file"),
        (read_utt2spk, b"a  [ 1 2 ]\n", "looks like a text ark"),
        (read_utt2spk, b'{"a": "s"}\n', "looks like JSON"),
        (read_utt2spk, b'utt,spk\na,s\nb,"Ann Lee"\n', "line 3: 'Ann Lee' is not a key"),
        (read_utt2spk, b"a,s\n,t\nc,s\n", "line 2: an empty cell is not a key"),
        (read_spk2utt, b"m a 0.5\nm b -2.5\n", "line 2: duplicate key m.*a score file"),
        (read_spk2utt, b"modelid segmentid\nm a\nm a\n", "duplicate utterance a of m"),
    ],
)
def test_a_bad_list_is_explained(read, content, message):
    Path("bad").write_bytes(content)
    with pytest.raises(SpldaError, match=f"^bad.*{message}"):
        read("bad")


def test_a_utt2spk_in_place_of_a_spk2utt_is_named():
    with pytest.raises(SpldaError, match="looks like a utt2spk"):
        spk2utt_to_utt2spk({"a": ["s"], "b": ["s"]})


def test_integers_and_tokens_are_read_through_an_scp(caplog):
    Path("binary.ark").write_bytes(BINARY_COUNTS)
    Path("text.ark").write_text("c 5 \nd 7")
    lines = "bb binary.ark:12\nd text.ark:7\na binary.ark:2\nc text.ark:2\ne echo 9 |\n"
    Path("counts.scp").write_text(lines)
    expected = [("bb", 288), ("d", 7), ("a", 3), ("c", 5), ("e", 9)]
    assert list(read_num_utts("scp:counts.scp").items()) == expected
    assert read_utt2spk("ark:binary.ark") == {"a": "3", "bb": "288"}  # agglomerative-cluster's

    Path("counts.scp").write_text("gone absent.ark:2\n" + lines)
    with pytest.raises(SpldaError, match=r"line 1, key gone: cannot read absent\.ark"):
        read_num_utts("scp:counts.scp")
    assert read_num_utts("scp,p:counts.scp") == dict(expected)
    assert "key gone" in caplog.text


def test_a_list_may_be_written_with_its_scp():
    write_spk2utt("ark,scp:x.ark,x.scp", {"sö": ["a", "b"], "t": ["c"]})
    assert Path("x.scp").read_text("utf-8") == "sö x.ark:4\nt x.ark:10\n"
    assert read_spk2utt("scp:x.scp") == {"sö": ["a", "b"], "t": ["c"]}


@pytest.mark.parametrize(
    "text",
    [
        "u1,s1\nu2,s1\nu3,s2\n",
        'sep=;\n"u1";"s1";;\n;;;\n"u2";"s1";;\n"u3";"s2";;\n',
        "# utt spk\nu1 s1\n# checked twice\nu2 s1\nu3 s2\n",
        "Speaker ID,Utterance ID\ns1,u1\ns1,u2\ns2,u3\n",
        "Aufnahme;Sprecher\nu1;s1\nu2;s1\nu3;s2\n",
        ",file,label\n0,u1,s1\n1,u2,s1\n2,u3,s2\n",
        "segmentid\tgender\tsubjectid\tnote\nu1\t\ts1\tin a car\nu2\tf\ts1\t\nu3\tm\ts2\t\n",
    ],
)
def test_every_spelling_gives_the_same_speakers(text):
    Path("list").write_text(text)
    assert read_utt2spk("list") == {"u1": "s1", "u2": "s1", "u3": "s2"}


@pytest.mark.parametrize(
    "text",
    [
        "m1,a,b\nm2,c,\n",
        "speaker utterances\nm1 a b\nm2 c\n",
        "m1\ta b\nm2\tc\n",
        "modelid\tsegment\tside\nm1\ta\ta\nm2\tc\ta\nm1\tb\ta\n",
    ],
)
def test_every_spelling_gives_the_same_models(text):
    Path("list").write_text(text)
    assert read_spk2utt("list") == {"m1": ["a", "b"], "m2": ["c"]}


@pytest.mark.parametrize(
    "text", ["a bob\nb 1\nc -1\nd 1\n", "f,0,1 s;1\nf,1,2 s;2\n", "utt1 spk1\n"]
)
def test_odd_keys_between_spaces_stay_as_they_are(text):
    Path("list").write_text(text)
    assert read_utt2spk("list") == dict(map(str.split, text.splitlines()))


def test_a_name_with_a_space_is_not_written():
    with pytest.raises(SpldaError, match="'Ann Lee' is not a key"):
        write_utt2spk("never", {"a": "Ann Lee"})


@pytest.mark.parametrize("content", [BINARY_COUNTS, b"a 3\nbb 288\n"])
@given(data=st.data())
def test_damage_gives_valid_counts_or_our_own_error(damage, content, data):
    Path("counts").write_bytes(content)
    damage("counts", data)
    try:
        counts = read_num_utts("counts")
    except SpldaError:
        return
    assert min(counts.values()) >= 1


@pytest.mark.parametrize(
    ("header", "row"),
    [("", "{},{}"), ("", "{}\t{}"), ("utt;group;note", "{};{};x"), ("speaker,file", "{1},{0}")],
)
def test_an_empty_cell_is_an_unknown_speaker_even_in_most_rows(header, row, caplog):
    speakers = {"u1": "", "u2": "s1", "u3": "", "u4": ""}
    Path("list").write_text("\n".join([header, *(row.format(*pair) for pair in speakers.items())]))
    assert known_only(read_utt2spk("list"), "list", "they are left out") == {"u2": "s1"}
    assert "an empty cell stands for an unknown speaker" in caplog.text
