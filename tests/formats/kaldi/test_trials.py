import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from splda.base.errors import SpldaError
from splda.formats.kaldi.lists import read_num_utts, read_spk2utt, read_utt2spk
from splda.formats.kaldi.segments import read_segments
from splda.formats.kaldi.trials import read_answers, read_scores, read_trials, write_scores

CLEAN = "mö a target\nn a nontarget\nmö b nontarget\n"
PAIRS = [("mö", "a"), ("n", "a"), ("mö", "b")]


def trials_from(text):
    Path("trials").write_bytes(text.encode())
    return read_trials("trials")


def pairs_of(trials):
    indices = zip(trials.enroll_index, trials.test_index, strict=True)
    return [(trials.enroll_keys[enroll], trials.test_keys[test]) for enroll, test in indices]


def test_kaldis_trials_and_scores_are_read_and_scores_keep_their_digits(kaldi_reference):
    rows = np.loadtxt(kaldi_reference / "out/scores", str)
    trials = read_trials(kaldi_reference / "in/trials")
    scored, scores = read_scores(kaldi_reference / "out/scores")
    assert pairs_of(trials) == pairs_of(scored) == [(enroll, test) for enroll, test, _ in rows]
    assert trials.is_target.sum() == 840
    write_scores("scores", trials, scores)
    assert np.loadtxt("scores", usecols=2).tolist() == rows[:, 2].astype(float).tolist()


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "\ufeff\r\n mö\ta  Target \r\n\r\nn a NONTARGET\r\nmö b NonTarget",
        "mö a tgt\nn a imp\nmö b imp\n",
        "mö a 1\nn a 0\nmö b 0\n",
        "mö a True\nn a false\nmö b FALSE\n",
        "1 mö a\n0 n a\n0 mö b\n",
        "modelid segmentid targettype\n" + CLEAN,
        "enroll test target\n" + CLEAN,
        "file1 file2 label\n" + CLEAN,
        "label utt1 utt2\n1 mö a\n0 n a\n0 mö b\n",
        "mö a +1\nn a -1\nmö b -1\n",
        "mö,a,Same\nn,a,different\nmö,b,different\n",
        "mö, a, target\nn, a, non target\nmö , b , non_target\n",
        '"mö" "a" "yes"\n"n" "a" "no"\n"mö" "b" "no"\n',
        "'mö','a',1.0\n'n','a',0.0\n'mö','b',0.0\n",
        "test model label\na mö 1\na n 0\nb mö 0\n",
        "source target label\n" + CLEAN,
        "Sprecher Aufnahme Ziel\n" + CLEAN,
        "Enrolment ID Test ID Label\n" + CLEAN,
        "file1 file2 target\n" + CLEAN,
        "# made by hand\n" + CLEAN,
        "Our trials;;\n;;\nEnrol;Test;Label\nmö;a;1\nn;a;0\nEnrol;Test;Label\nmö;b;0\n",
        "note,enroll,test,label\nx;y,mö,a,1\n;z,n,a,0\nz;,mö,b,0\n",
        "note\tenroll\ttest\tlabel\nx, y z\tmö\ta\t1\n\tn\ta\t0\nz z,\tmö\tb\t0\n",
        ",left,right,answer\n0,mö,a,1\n1,n,a,0\n2,mö,b,0\n",
        'enroll,test,label,note\nmö,a,1,"noisy,\nshort"\nn,a,0,\nmö,b,0,x\n',
        # NIST's keys: SRE16's, SRE21's with an empty cell, and one that lost its header.
        "modelid\tsegment\tside\ttargettype\nmö\ta\ta\ttarget\nn\ta\ta\tnontarget\n"
        "mö\tb\tb\tnontarget\n",
        "modelid\tsegmentid\tgender\ttargettype\tlanguage_match\nmö\ta\tf\ttarget\tY\n"
        "n\ta\t\tnontarget\tN\nmö\tb\tf\tnontarget\tY\n",
        "mö a a target 1 Y\nn a a nontarget 3 N\nmö b a nontarget 1 Y\n",
        "mö*a 1\nn*a 0\nmö*b 0\n",  # ESPnet's
        "mö a 0.5 target\nn a -1 nontarget\nmö b 2 nontarget\n",
    ],
)
def test_every_spelling_gives_the_same_trials(text):
    trials = trials_from(text)
    assert (trials.enroll_keys, trials.test_keys) == (["mö", "n"], ["a", "b"])
    assert pairs_of(trials) == PAIRS
    assert trials.is_target.tolist() == [True, False, False]
    answers = read_answers("trials")[0]
    assert (pairs_of(answers), answers.is_target.tolist()) == (PAIRS, [True, False, False])


@pytest.mark.parametrize(
    ("header", "answered", "waiting"),
    [
        ("", "{} {} target", "{} {}"),
        ("", "{} {},target", "{} {},"),
        ("", "{};{};yes", "{};{};"),
        ("", "{}\t{}\t1", "{}\t{}\t"),
        ("enroll test label", "{} {} same", "{} {}"),
        ("file1,file2,answer,notes", "{},{},same,", "{},{},,too noisy"),
    ],
)
@pytest.mark.parametrize("done", [[0], [3, 5], [150], list(range(1, 160))], ids=len)
def test_a_review_may_be_answered_in_part(header, answered, waiting, done):
    lines = [(answered if n in done else waiting).format(f"#{n}", f"b{n}") for n in range(160)]
    Path("review").write_text("\n".join([header, *lines]))
    trials, numbers = read_answers("review")
    assert pairs_of(trials) == [(f"#{n}", f"b{n}") for n in range(160)]
    assert (numbers[~trials.unlabelled.mask] - 2).tolist() == done
    assert np.flatnonzero(trials.is_target).tolist() == done


@pytest.mark.parametrize("header", ["", "Enrolment Test\n", "wav_a wav_b\n"])
def test_two_columns_have_no_labels(header):
    trials = trials_from(header + "mö a\nn a\nmö b\n")
    assert (pairs_of(trials), len(trials), trials.is_target) == (PAIRS, 3, None)


def test_other_columns_under_a_header_are_not_taken_for_labels():
    trials = trials_from("modelid segmentid side language_match\nmö a a Y\nn a a N\nmö b a Y\n")
    assert (pairs_of(trials), trials.is_target) == (PAIRS, None)


def test_a_header_of_unknown_titles_is_not_dropped_in_silence(caplog):
    trials_from("enroll test label\n" + CLEAN)
    assert not caplog.text
    trials_from("x y maybe\n" + CLEAN)
    assert "taking line 1 for a header" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "model test target\nmodel b nontarget\n",
        "enroll test nontarget\nm b target\n",
        "spk1 utt1\nspk2 utt2\n",
        "utt1 utt2\nutt3 utt4\n",
        "1 a target\n0 a imp\n",
        "y a 1\nn b 0\n",
        "imp a 1\nbob b 0\n",
        "bob x target\n12 7 nontarget\n13 8 target\n",
        "bob x\n12 7\n13 8\n",
        "a,0,1 b,0,1 1\na,0,1 c;2 0\n",
        "#1 it's target\n#2 a*b nontarget\n",
        "m\ta\ttarget\nm\tb target\nn\t\ta\timp\nn\tb\timp\n",
        "1 a 0\n" * 200 + "2 a 1\n",
    ],
    ids=lambda text: text[:20],
)
def test_keys_that_resemble_titles_or_labels_stay_keys(text):
    assert pairs_of(trials_from(text)) == [tuple(line.split()[:2]) for line in text.splitlines()]


def test_a_selection_keeps_only_the_keys_that_it_uses():
    trials = trials_from(CLEAN)
    assert pairs_of(trials.select(slice(1, None))) == PAIRS[1:]
    one = trials.select(np.array([False, True, False]))
    assert (one.enroll_keys, one.test_keys, pairs_of(one)) == (["n"], ["a"], [("n", "a")])
    assert one.is_target.tolist() == [False]
    write_scores("scores", trials.select(slice(0)), np.array([]))
    assert Path("scores").read_text() == ""


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_trials, "\n", "the list is empty"),
        (read_trials, "enroll test label\n" * 2, "empty but for its header"),
        (read_trials, "m\nn\n", "line 1: expected 'enrol test'"),
        (read_trials, "m,a,1\n\nAnn Lee,a,0\nn,a,0\n", "line 3: 'Ann Lee' is not a key"),
        (read_trials, "m,a,1\nm,,0\n", "line 2: an empty cell is not a key"),
        (read_trials, 'm,a,1\nn,"a,0\nn,b,0\n', "line 2: "),
        (read_trials, "m a 1 0\nm b 0 1\n", "ambiguous whether column 3 or 4"),
        (read_trials, "model test side\nm s a\nm s b\n", "'s' has two sides"),
        (read_trials, "x y maybe\n" + CLEAN * 50 + "x a 1\n", "line 152: 'x' is a key here"),
        (read_trials, "m a 0.5\nm b -1.5\n", "looks like a score file"),
        (read_trials, "a x.ark:2\nb x.ark:9\n", "looks like an scp file"),
        (read_trials, "SPEAKER r 1 0.5 2.0 <NA> <NA> s <NA> <NA>\n", "looks like an RTTM"),
        (read_trials, "PK\3\4", "workbook"),
        (read_trials, "m a target\n\nm b\n", "line 3: expected 3 fields"),
        (read_trials, "1 a 0\n0 b 1\n", "ambiguous"),
        (read_trials, f"m a\nm {'k' * 2000}\n", "line 2: a field of more than 1,024"),
        (
            read_scores,
            "1 1 a 0.5\n" * 100 + "2 1 a 1\n3 1 a 1\n4 1 a 1\n",
            "holds the enroll",
        ),
        (read_scores, "who,probe,whom,score\np,a,m,1\np,a,k,2\n", "'whom' holds the enroll"),
        (read_answers, "m a\nm b maybe\nm c 1\n", "line 2: 'maybe' is no answer"),
        (read_answers, "m a target\nm\n", "line 2: expected 3 fields"),
        (read_scores, "m a\n", "line 1: expected 'enrol test score'"),
        (read_scores, "enroll test score\n", "empty but for its header"),
        (read_scores, "m a 1\nm b nan\n", "line 2: the score 'nan'"),
        (read_scores, "m a 1,500\nm b 2.5\n", "line 1: the score '1,500'"),
        (read_scores, "enroll,test,score\nm,a,1,5\n", "line 2: expected 3 fields"),
        (read_scores, "m a 0.5 1.5\n", "ambiguous whether column 3 or 4"),
        (read_scores, "enroll test cos_score plda_score\nm a 1 2\n", "'cos_score' or 'plda_score'"),
        (read_scores, CLEAN, "looks like a trial list"),
        (read_scores, "1 m a\n0 m b\n", "looks like a trial list"),
        (read_scores, "0.5 target\n", "expected 'enrol test score'"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else None,
)
def test_a_bad_list_is_explained(read, text, message):
    Path("bad").write_bytes(text.encode())
    with pytest.raises(SpldaError, match=f"^bad.*{message}"):
        read("bad")


@pytest.mark.parametrize(
    ("text", "line", "word"),
    [
        ("m a 1\nm b 0\nm c -1\n", 3, "-1"),
        ("x y targte\n" + CLEAN, 1, "targte"),
        (CLEAN * 2000 + "m c maybe\n", 6001, "maybe"),
        ("1 m a\n0 m b\n2 m c\n", 3, "2"),
        ("m a nan\n", 1, "nan"),
        ("1 a target\n0 b targte\n", 2, "targte"),
        ("m a real target\nm b real nontarget\nm c A07 spoof\n", 3, "spoof"),
    ],
    ids=range(7),
)
def test_an_unknown_label_is_noted_and_its_trial_is_kept(text, line, word):
    trials = trials_from(text)
    assert len(trials) == text.count("\n")
    assert np.flatnonzero(trials.unlabelled.mask).tolist() == [line - 1]
    assert f"line {line}: '{word}'" in trials.unlabelled.cause
    assert trials.select(~trials.unlabelled.mask).unlabelled is None


def test_many_blocks_of_trials_are_read_and_written_in_order():
    random = np.random.default_rng(0)
    names = [f"{number}{'x' * (number % 37)}" for number in range(3000)]
    pairs = [(names[a], names[b]) for a, b in random.integers(3000, size=(40_000, 2))]
    trials = trials_from("".join(f"{enroll} {test}\n" for enroll, test in pairs))
    scores = random.normal(0, 30, len(pairs))
    write_scores("scores", trials, scores)
    rows = [line.split(" ") for line in Path("scores").read_text().splitlines()]
    assert [(enroll, test) for enroll, test, _ in rows] == pairs
    assert_allclose([float(score) for *_, score in rows], scores, rtol=5e-7)


@given(
    st.lists(
        st.floats(-1e300, 1e300)
        | st.floats(-1100, 1100)
        | st.sampled_from([0.999999999, -998.999999999, 999.0, -0.01, -1.23456789012e-100]),
        min_size=3,
        max_size=3,
    )
)
def test_scores_of_any_size_read_back_to_seven_digits(scores):
    write_scores("scores", trials_from(CLEAN), np.array(scores))
    trials, read = read_scores("scores")
    assert pairs_of(trials) == PAIRS
    assert_allclose(read, scores, rtol=5e-7)


@pytest.mark.parametrize(
    ("header", "row", "labelled"),
    [
        ("modelid\tsegmentid\tLLR\n", "{e}\t{t}\t{s}", False),
        ("modelid\tsegmentid\tside\tLLR\n", "{e}\t{t}\ta\t{s}", False),
        ("", "{e} {t} a {s}", False),
        ("", "{s} {e} {t}", False),
        ("Modell;Datei;Wert\n", "{e};{t};{comma}", False),
        ("", "{e} {t} {s} {word}", True),  # WeSpeaker's
        ("", "{e} {t} {s} {word} 9.1 8.7 0.2 0.3", True),  # the same after AS-norm
        ("", "{e} {t} {digit} {s}", True),  # SpeechBrain's
        ("", "{e}*{t} {s} {digit}", True),  # ESPnet's
        ("", "{digit} {e} {t} {s}", True),
        ("", "{s} {digit} {e} {t}", True),
    ],
)
@pytest.mark.parametrize("keys", [PAIRS, [("17", "5"), ("18", "5"), ("17", "6")]])
def test_every_spelling_gives_the_same_scores(header, row, labelled, keys):
    values = [("1.5", "target", 1), ("-2e-1", "nontarget", 0), ("0.25", "nontarget", 0)]
    lines = [
        row.format(e=e, t=t, s=s, comma=s.replace(".", ","), word=word, digit=digit)
        for (e, t), (s, word, digit) in zip(keys, values, strict=True)
    ]
    Path("scores").write_text(header + "\n".join(lines), "utf-8")
    trials, scores = read_scores("scores")
    assert (pairs_of(trials), scores.tolist()) == (keys, [1.5, -0.2, 0.25])
    assert np.array_equal(trials.is_target, [True, False, False] if labelled else None)


@given(
    data=st.data(),
    separator=st.sampled_from(",;\t"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    labels=st.sampled_from([("nontarget", "target"), (0, 1), ("FALSE", "TRUE"), (-1, 1)]),
    titles=st.permutations(["Model ID", "Test file", "Label", "Score", "Note"]),
)
def test_what_a_spreadsheet_saves_reads_back(data, separator, quoting, labels, titles):
    key = st.text('ab0é,;"/.', max_size=5).map("k".__add__)
    row = st.tuples(key, key, st.booleans(), st.floats(-1e9, 1e9), st.text("x ,;", max_size=5))
    rows = data.draw(st.lists(row, min_size=1, max_size=6))
    with Path("sheet").open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, titles, delimiter=separator, quoting=quoting)
        writer.writeheader()
        for enroll, test, is_target, score, note in rows:
            cells = {"Model ID": enroll, "Test file": test, "Score": score, "Note": note}
            writer.writerow(cells | {"Label": labels[is_target]})
    trials, scores = read_scores("sheet")
    read = zip(pairs_of(trials), trials.is_target, scores, strict=True)
    assert [(*pair, *values) for pair, *values in read] == [row[:4] for row in rows]


@pytest.mark.parametrize("separator", [",", ", "])
def test_line_numbers_hold_through_many_blocks_of_a_spreadsheet(separator):
    text = "\nenroll test label\n" + CLEAN * 2000 + "m c maybe\n"
    assert "line 6003: 'maybe'" in trials_from(text.replace(" ", separator)).unlabelled.cause


def test_a_score_that_is_not_finite_is_not_written():
    with pytest.raises(SpldaError, match="the score of n a is nan"):
        write_scores("never", trials_from(CLEAN), np.array([0, np.nan, 0]))
    assert not Path("never").exists()


@pytest.mark.parametrize("text", [CLEAN, 'enroll,test,label\n"m",a,1\nn,b,0\n', "1 m a 0.5\n"])
@given(data=st.data())
def test_damage_gives_valid_trials_or_our_own_error(damage, text, data):
    Path("trials").write_bytes(text.encode())
    damage("trials", data)
    try:
        trials = read_trials("trials")
    except SpldaError:
        return
    assert set(trials.enroll_keys) == {enroll for enroll, _ in pairs_of(trials)} != set()


CELLS = ["", "m", "a", "1", "0", "0.5", "target", "enroll", "test", "score", "spk", "utt", '"', "#"]


@pytest.mark.parametrize(
    "read",
    [
        read_trials,
        read_answers,
        read_scores,
        read_utt2spk,
        read_spk2utt,
        read_num_utts,
        read_segments,
    ],
)
@given(
    rows=st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=4),
    separator=st.sampled_from(" ,\t*"),
)
def test_any_jumble_of_cells_is_read_or_explained(read, rows, separator):
    Path("jumble").write_text("\n".join(map(separator.join, rows)))
    try:
        read("jumble")
    except SpldaError as error:
        assert str(error).startswith("jumble")
