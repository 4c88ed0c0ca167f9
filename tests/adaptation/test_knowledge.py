"""Pairs and groups: what the user knows of the speakers, here those of the example."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import splda
from local.example.prepare_data import load_example
from splda import SpldaError
from splda.clustering.pairs import Pairs
from tests.harness import rows, stages, step, write_rows

PARTS = load_example()[0]
SOURCE, NEW = PARTS["source"], PARTS["adapt"]
MODEL = splda.train(splda.preprocess(SOURCE.vectors), SOURCE.speakers)
VECTORS, TRUTH = splda.preprocess(NEW.vectors), np.unique(NEW.speakers, return_inverse=True)[1]
SIZE = len(TRUTH)


def found(**options):
    return splda.adapt(MODEL, VECTORS, **options)


@cache
def unaided():
    return found()


def gain(**options):
    return splda.b_cubed(TRUTH, found(**options).labels) - splda.b_cubed(TRUTH, unaided().labels)


def answers(pairs):
    return [(first, second, TRUTH[first] == TRUTH[second]) for first, second in pairs]


def test_answering_the_review_helps_more_than_answering_at_random():
    reviewed = gain(pairs=answers(unaided().review[:100]))
    drawn = gain(pairs=answers(np.random.default_rng(0).permutation(SIZE)[:200].reshape(-1, 2)))
    assert reviewed > max(drawn, 0) + 0.01


def test_an_answered_pair_is_not_asked_again():
    asked = unaided().review[:50]
    again = found(pairs=answers(asked)).review
    assert len(again) > 50 and not {*map(frozenset, asked)} & {*map(frozenset, again)}


@pytest.mark.parametrize(
    "settings", [{}, {"prior": "dirichlet"}, {"method": "kaldi"}, {"num_speakers": 5}], ids=str
)
def test_pairs_hold_even_against_the_evidence(settings):
    one, other = np.flatnonzero(TRUTH == 0), np.flatnonzero(TRUTH == 1)
    pairs = [(one[0], one[1], False), (one[2], other[0], True), (other[0], other[1], False)]
    labels = found(pairs=pairs, **settings).labels
    assert [labels[a] == labels[b] for a, b, _ in pairs] == [False, True, False]


@given(st.integers(0, 10_000))
def test_imposed_pairs_hold_and_move_no_other_vector(seed):
    rng = np.random.default_rng(seed)
    truth, labels = rng.integers(5, size=(2, 20))
    chosen = np.array([rng.choice(12, 2, replace=False) for _ in range(15)])
    pairs = Pairs(chosen, truth[chosen[:, 0]] == truth[chosen[:, 1]])
    imposed = pairs.imposed(labels, np.full(20, -1), rng.random(20))
    assert pairs.hold_in(imposed)
    assert splda.b_cubed(labels[12:], imposed[12:]) == 1


def test_mostly_right_groups_help_and_random_ones_do_no_harm():
    rng = np.random.default_rng(0)
    groups = 3 * TRUTH + rng.integers(3, size=SIZE)
    assert gain(utt2group=np.where(rng.random(SIZE) < 0.1, rng.permutation(groups), groups)) > 0.04
    assert gain(utt2group=rng.permutation(groups)) > -0.01


@pytest.mark.parametrize("pairs", [3, [1, 2, True], [(0, SIZE, True)], [(0, 1)], [(0, 1, "maybe")]])
def test_python_refuses_other_things_than_pairs(pairs):
    with pytest.raises(SpldaError, match=r"^pairs, row 0"):
        found(pairs=pairs)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "a b target\nd e target\n\nb c target\nc a nontarget",
            "lines 1, 4, 5: .* one speaker and two",
        ),
        ("a a nontarget", "line 1: "),
        ("a b target\na absent target", "line 2: .* lacks absent"),
        ("a b target\nc d maybe", "line 2"),
        ("f a target\na g target", "lines 1, 2 and the known labels: two speakers"),
    ],
)
def test_bad_pairs_are_refused_by_their_lines(text, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    splda.write_plda("plda", MODEL)
    np.savez("x.npz", keys=list("abcdefg"), vectors=VECTORS[:7])
    (tmp_path / "pairs").write_text(text + "\n")
    (tmp_path / "known").write_text("f ann\ng bob\n")
    with pytest.raises(SpldaError, match=f"pairs, {message}"):
        step("adapt-plda", "--pairs=pairs", "--known-labels=known", "plda", "x.npz", "out")


def test_the_recipe_takes_its_review_back_as_pairs(small_task, run_copy):
    before = dict(rows(run_copy / "adapt/utt2spk"))
    asked = rows(run_copy / "adapt/review")[:1]
    flipped = [(a, b, "nontarget" if before[a] == before[b] else "target") for a, b in asked]
    write_rows(run_copy / "pairs", flipped)
    options = f"--pairs={run_copy}/pairs", f"--utt2group={small_task}/reference/utt2spk"
    with pytest.raises(SpldaError, match="stale"):
        stages(small_task, run_copy, *options, first=4)
    stages(small_task, run_copy, *options, first=2)
    after = dict(rows(run_copy / "adapt/utt2spk"))
    assert [after[a] == after[b] for a, b in asked] == [row[2] == "target" for row in flipped]
