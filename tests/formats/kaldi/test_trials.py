from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from splda.base.errors import SpldaError
from splda.formats.kaldi.trials import read_scores, read_trials, write_scores

CLEAN = "mö a target\nn a nontarget\nmö b nontarget\n"
PAIRS = [("mö", "a"), ("n", "a"), ("mö", "b")]


def trials_from(text, encoding="utf-8"):
    Path("trials").write_bytes(text.encode(encoding))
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
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
def test_every_spelling_gives_the_same_trials(text, encoding):
    trials = trials_from(text, encoding)
    assert (trials.enroll_keys, trials.test_keys) == (["mö", "n"], ["a", "b"])
    assert pairs_of(trials) == PAIRS
    assert trials.is_target.tolist() == [True, False, False]


@pytest.mark.parametrize("header", ["", "Enrolment Test\n"])
def test_two_columns_have_no_labels(header):
    trials = trials_from(header + "mö a\nn a\nmö b\n")
    assert (pairs_of(trials), len(trials), trials.is_target) == (PAIRS, 3, None)


@pytest.mark.parametrize(
    "text",
    ["model test target\nmodel b nontarget\n", "spk1 utt1\nspk2 utt2\n", "1 a target\n0 a imp\n"],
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
        (read_trials, "enroll test label\n", "empty but for its header"),
        (read_trials, "m,a,target\n", "line 1: .*spaces or tabs"),
        (read_trials, "m a x target\n", "line 1: .*found 4 fields"),
        (read_trials, "m a target\n\nm b\n", "line 3: expected 3 fields"),
        (read_trials, "x y targte\n" + CLEAN, "line 1: 'targte' is not a label"),
        (read_trials, CLEAN * 2000 + "\nm c maybe\n", "line 6002: 'maybe' is not a label"),
        (read_trials, "1 m a\n0 m b\n2 m c\n", "line 3: '2' is not a label"),
        (read_trials, "1 a target\n0 b targte\n", "line 2: 'targte' is not a label"),
        (read_trials, "1 a 0\n0 b 1\n", "ambiguous"),
        (read_trials, "test model label\n" + CLEAN, "enrolment column must come before"),
        (read_trials, f"m a\nm {'k' * 2000}\n", "line 2: a field of more than 1,024"),
        (read_scores, "m a\n", "line 1: expected 'enrol test score'"),
        (read_scores, "enroll test score\n", "empty but for its header"),
        (read_scores, "m a 1\nm b nan\n", "line 2: the score 'nan'"),
        (read_scores, "m a 1,5\n", "line 1: the score '1,5'"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else None,
)
def test_a_bad_list_is_explained(read, text, message):
    Path("bad").write_bytes(text.encode())
    with pytest.raises(SpldaError, match=f"^bad.*{message}"):
        read("bad")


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


def test_a_score_file_may_have_a_header():
    Path("scores").write_text("modelid\tsegmentid\tLLR\nm\ta\t-1.5\n")
    trials, scores = read_scores("scores")
    assert (trials.enroll_keys, scores.tolist()) == (["m"], [-1.5])


def test_a_score_that_is_not_finite_is_not_written():
    with pytest.raises(SpldaError, match="the score of n a is nan"):
        write_scores("never", trials_from(CLEAN), np.array([0, np.nan, 0]))
    assert not Path("never").exists()


@given(data=st.data())
def test_damage_gives_valid_trials_or_our_own_error(damage, data):
    Path("trials").write_bytes(CLEAN.encode())
    damage("trials", data)
    try:
        trials = read_trials("trials")
    except SpldaError:
        return
    assert set(trials.enroll_keys) == {enroll for enroll, _ in pairs_of(trials)} != set()
