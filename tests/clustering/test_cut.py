from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from splda.clustering.cut import Merges, find_speakers, nearest
from splda.clustering.linkage import average_linkage
from splda.clustering.similarity import Similarity, speaker_cosines
from tests.planted import rand_index, task


def random_tree(seed, count):
    rng = np.random.default_rng(seed)
    return average_linkage(Similarity.cosines(rng.normal(size=(count, 3))), rng), rng


def members(tree):
    nodes = [{row} for row in range(tree.num_vectors)]
    for larger, smaller in tree.children:
        nodes.append(nodes[larger] | nodes[smaller])
    return nodes


def cut(cosines, target=0.45):
    return find_speakers(cosines, target, np.random.default_rng(0))


def with_cosines(*levels):
    """Points whose cosine is that of the first (cosine, labels) in which they share a label."""
    matrix = np.zeros((len(levels[0][1]),) * 2)
    for cosine, labels in [*levels[::-1], (1, np.arange(len(matrix)))]:
        matrix[np.equal.outer(labels, labels)] = cosine
    return Similarity.cosines(np.pad(np.linalg.cholesky(matrix), [(0, 0), (0, 100)]))


@pytest.mark.parametrize("count", [3, 10, 30])
def test_the_cut_finds_clear_speakers_with_no_threshold(count):
    case = task(dim=100, count=count, strength=5.0)
    assert rand_index(cut(speaker_cosines(case.model, case.vectors)), case.labels) > 0.9


def test_the_cut_is_not_level():
    """Two children are nearer to each other than an adult is to themselves."""
    who = np.arange(16).repeat(10)
    is_child, rows = who < 2, 20 + np.arange(160)
    levels = (0.9, np.where(is_child, who, rows)), (0.31, is_child * 1 - rows * ~is_child)
    assert rand_index(cut(with_cosines(*levels, (0.3, who))), who) == 1


def test_a_pair_is_one_speaker_or_two_by_what_the_scale_expects():
    pair = with_cosines((0.65, [0, 0, 1, 2]))
    assert [cut(pair, target).max() + 1 for target in (0.45, 0.95)] == [3, 4]


def test_a_pair_has_lower_odds_where_voices_are_alike():
    def log_odds(alike):
        pair, rng = np.append(0, np.arange(29)), np.random.default_rng(0)
        cosines = with_cosines((0.5, pair), (alike, 0 * pair))
        return Merges.of(cosines, 0.45, nearest(cosines, rng), rng).log_odds[0]

    assert log_odds(0.35) < log_odds(0) - 1


def test_sessions_that_stand_apart_together_are_one_speaker():
    sessions = np.arange(12).repeat(8)
    assert rand_index(cut(with_cosines((0.7, sessions), (0.38, sessions // 3))), sessions // 3) == 1


def test_many_vectors_that_are_barely_alike_are_not_one_speaker():
    assert cut(with_cosines((0.1, np.zeros(100)))).max() == 99


@given(st.integers(0, 10_000), st.integers(2, 8))
def test_no_cut_is_worth_more_than_the_best(seed, count):
    tree, rng = random_tree(seed, count)
    (log_odds, standing), nodes = rng.normal(size=(2, count - 1)), members(tree)
    a, b = tree.sizes[tree.children].T

    def worth(made):
        is_last = made & ~np.isin(count + np.arange(count - 1), tree.children[made])
        return (a * b / (a + b) * log_odds)[made].sum() + standing[is_last].sum()

    cuts = [
        made
        for made in map(np.array, product([False, True], repeat=count - 1))
        if np.append(np.ones(count, bool), made)[tree.children[made]].all()
    ]
    labels = Merges(tree, log_odds, standing).best_cut()
    made = np.array([len(set(labels[list(node)])) == 1 for node in nodes[count:]])
    assert worth(made) == pytest.approx(max(map(worth, cuts)))


@given(st.integers(0, 10_000), st.integers(2, 30))
def test_a_trees_sums_and_joins_equal_those_of_its_sets(seed, count):
    tree, rng = random_tree(seed, count)
    nodes, values, each = members(tree), rng.random(count), rng.random(count - 1)
    assert_allclose(tree.sum_vectors(values), [values[list(node)].sum() for node in nodes])
    below = [each[[made <= node for made in nodes[count:]]].sum() for node in nodes]
    assert_allclose(tree.sum_merges(each), below, atol=1e-12)
    pairs = np.transpose(np.triu_indices(count, 1))
    first = [[set(pair) <= node for node in nodes[count:]].index(True) for pair in pairs]
    assert_array_equal(tree.joining(pairs), first)
