from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from splda.base.errors import SpldaError
from splda.formats.kaldi.lists import (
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


@pytest.mark.parametrize("content", [BINARY_COUNTS, "a\t3 \r\n\r\nbb 288".encode("utf-16")])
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
        (read_num_utts, b"a 1.5\n", "line 1: '1.5' is not a positive"),
        (read_num_utts, BINARY_COUNTS[:-1], "entry 2: truncated"),
        (read_num_utts, BINARY_COUNTS * 2, "entry 3: duplicate key a"),
        (read_num_utts, b"a \0B\4\0\0\0\0", "key a has a count of 0"),
    ],
)
def test_a_bad_list_is_explained(read, content, message):
    Path("bad").write_bytes(content)
    with pytest.raises(SpldaError, match=f"^bad.*{message}"):
        read("bad")


def test_a_list_has_no_scp_form():
    with pytest.raises(SpldaError, match="not 'scp:'"):
        read_utt2spk("scp:utt2spk")
    with pytest.raises(SpldaError, match="with no scp"):
        write_utt2spk("ark,scp:a,b", {"a": "s"})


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
