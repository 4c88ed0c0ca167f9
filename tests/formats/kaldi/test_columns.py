"""A list is read in one way or refused, and `--columns` settles it."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splda.base.errors import SpldaError
from splda.formats.choices import COLUMNS_VARIABLE
from splda.formats.kaldi.lists import (
    known_only,
    read_spk2utt,
    read_utt2spk,
    utt2spk_to_spk2utt,
    write_spk2utt,
    write_utt2spk,
)
from splda.formats.kaldi.trials import Trials, read_scores, write_scores

SPEAKERS = {"u1": "ann", "u2": "ann", "u3": "bo"}


def sheet(header, row):
    rows = [row.format(u=u, s=s, n=n) for n, (u, s) in enumerate(SPEAKERS.items())]
    Path("sheet").write_text("\n".join([header, *rows]))
    return "sheet"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,file,speaker", "{n},{u},{s}"),
        ("file,label,client_id", "{u},happy,{s}"),
        ("speaker,clip", "{s},{u}"),
        ("utt,spk,speaker_id", "{u},{s},{s}"),
        ("client_id\tpath\tsentence\tup_votes\tsegment", '{s}\t{u}\t"No, she said\t2\t'),
    ],
)
def test_a_sheet_with_one_reading_is_read_quietly(header, row, caplog):
    assert read_utt2spk(sheet(header, row)) == SPEAKERS
    assert not caplog.text


@pytest.mark.parametrize(
    ("header", "row", "named", "choice"),
    [
        ("wav,model,spk", "{u},nokia,{s}", "'model' or 'spk'", "speaker=spk"),
        ("ID,wav,spk_id", "{u},a/{u}.wav,{s}", "'ID' or 'wav'", "utterance=id"),
        ("utt,sex,talker", "{u},f,{s}", "'sex' or 'talker'", "speaker=talker"),
        ("", "f {s} {u}", "--columns", "sheet:utterance=3,speaker=2"),
        ("clip sex who", "{u} f {s}", "--columns", "sheet:utterance=clip,speaker=who"),
    ],
)
def test_a_sheet_with_two_is_refused_until_one_is_chosen(header, row, named, choice, monkeypatch):
    with pytest.raises(SpldaError, match=named):
        read_utt2spk(sheet(header, row))
    monkeypatch.setenv(COLUMNS_VARIABLE, choice)
    assert read_utt2spk("sheet") == SPEAKERS
    assert read_spk2utt("sheet", repeats=True) == utt2spk_to_spk2utt(SPEAKERS)
    write_utt2spk("ours", SPEAKERS)
    assert read_utt2spk("ours") == SPEAKERS


def test_a_doubtful_title_names_the_other_columns(caplog):
    read_utt2spk(sheet("file,class,talker", "{u},speech,{s}"))
    assert "column 'class' for the speaker, and not 'talker'" in caplog.text


def test_an_enrolment_list_is_of_its_models():
    models = read_spk2utt(sheet("modelid subjectid segmentid", "m{n} {s} {u}"))
    assert list(models) == ["m0", "m1", "m2"]


@pytest.mark.parametrize(
    ("choice", "message"),
    [("sheet:speaker=who", "no column 'who'"), ("voice=2", "roles are"), ("speaker", "ROLE=")],
)
def test_a_bad_choice_is_explained(choice, message, monkeypatch):
    monkeypatch.setenv(COLUMNS_VARIABLE, choice)
    with pytest.raises(SpldaError, match=message):
        read_utt2spk(sheet("utt,spk", "{u},{s}"))


@pytest.mark.parametrize(
    ("header", "row", "choice"),
    [
        ("", "m {s} {u} 0.{n}", "test=3"),
        ("", "m x {s} {u} 0.{n}", "enroll=1,test=4"),
        ("probe_subject,ref_subject,probe_template,score", "{s},m,{u},0.{n}", "enroll=2,test=3"),
    ],
)
def test_a_probe_is_never_dropped_for_its_speaker(header, row, choice, monkeypatch):
    with pytest.raises(SpldaError, match=r"ambiguous whether column .*--columns=(test|enroll)="):
        read_scores(sheet(header, row))
    monkeypatch.setenv(COLUMNS_VARIABLE, choice)
    trials, scores = read_scores("sheet")
    assert (trials.enroll_keys, trials.test_keys) == (["m"], list(SPEAKERS))
    assert scores.tolist() == [0, 0.1, 0.2]


@pytest.mark.parametrize("word", ["nan", "NA", "Unknown", "-1", "<unk>", "None", "#N/A", "?"])
def test_a_word_for_no_speaker_is_named(word, caplog):
    assert known_only({"a": word, "b": "Nan"}, "list", "it is left out") == {"b": "Nan"}
    assert f"'{word}'" in caplog.text


ODD = ['"a"', "'b'", "#", "##", "a,b", "c;d", "e|f", "g*h", "utt", "speaker", "1", "0", "target"]
odd_keys = st.sampled_from([*ODD, "[", "{", "x.npy", "x.ark:1", "\ufeffa", "sep=;", "k", "0.5"])


@given(st.dictionaries(odd_keys, odd_keys, min_size=1, max_size=4))
def test_a_list_reads_back_or_is_not_written(utt2spk):
    def write_pairs(name, pairs):
        index = np.arange(len(pairs))
        trials = Trials([*pairs], [*pairs.values()], index, index, None, "trials")
        write_scores(name, trials, index + 0.5)

    def read_pairs(name):
        trials = read_scores(name)[0]
        pairs = zip(trials.enroll_index, trials.test_index, strict=True)
        return {trials.enroll_keys[e]: trials.test_keys[t] for e, t in pairs}

    for write, read, content in [
        (write_utt2spk, read_utt2spk, utt2spk),
        (write_spk2utt, read_spk2utt, utt2spk_to_spk2utt(utt2spk)),
        (write_pairs, read_pairs, utt2spk),
    ]:
        try:
            write("list", content)
        except SpldaError as error:
            assert "would read back" in str(error)
        else:
            assert read("list") == content


def test_quoted_keys_and_names_of_files_are_written():
    write_utt2spk("list", quoted := {'"a"': "spk1", '"b"': "spk1"})
    assert read_utt2spk("list") == quoted
    write_spk2utt("list", files := {"spk1": ["a.npy"], "spk2": ["b.npy"]})
    assert read_spk2utt("list") == files
