from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from splda.adaptation.start import View, find_speakers
from splda.clustering.cut import WORTH_A_PAIR, WORTH_MERGING, best_cut, consistent
from splda.clustering.linkage import average_linkage
from splda.clustering.similarity import Similarity
from tests.planted import rand_index, task


def random_tree(seed, count):
    rng = np.random.default_rng(seed)
    return average_linkage(Similarity.cosines(rng.normal(size=(count, 3))), rng), rng


def members(tree):
    nodes = [{row} for row in range(tree.num_vectors)]
    for larger, smaller in tree.children:
        nodes.append(nodes[larger] | nodes[smaller])
    return nodes


@pytest.mark.parametrize("count", [3, 10, 30])
def test_the_cut_finds_clear_speakers_with_no_threshold(count):
    case = task(dim=40, count=count)
    assert rand_index(find_speakers(case.problem(), View(case.model)), case.labels) > 0.9


@given(st.integers(0, 10_000), st.integers(2, 8))
def test_no_cut_gains_more_than_the_best(seed, count):
    tree, rng = random_tree(seed, count)
    shares, nodes = rng.random(count - 1), members(tree)
    a, b = tree.sizes[tree.children].T
    weights = 2 * a * b / (a + b)
    gains = weights * (shares - WORTH_MERGING) - (WORTH_A_PAIR - WORTH_MERGING)
    cuts = [
        made
        for made in map(np.array, product([False, True], repeat=count - 1))
        if np.append(np.ones(count, bool), made)[tree.children[made]].all()
    ]
    labels = best_cut(tree, shares)
    made = [len(set(labels[list(node)])) == 1 for node in nodes[count:]]
    assert gains[made].sum() == pytest.approx(max(gains[cut].sum() for cut in cuts))


@given(st.integers(0, 10_000), st.integers(2, 30))
def test_true_shares_are_consistent_and_crowds_are_not_one_speaker(seed, count):
    tree, rng = random_tree(seed, count)
    truth, nodes = rng.integers(4, size=count), [list(node) for node in members(tree)]
    shares = [np.equal.outer(truth[nodes[a]], truth[nodes[b]]).mean() for a, b in tree.children]
    assert_allclose(consistent(tree, np.array(shares)), shares)
    last_only = np.append(np.zeros(count - 2), 1)
    assert consistent(tree, last_only)[-1] == pytest.approx(
        tree.sizes[tree.children[-1]].prod() ** -0.5
    )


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
