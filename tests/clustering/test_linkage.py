from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.cluster.hierarchy import fcluster, linkage

from splda.clustering import neighbours
from splda.clustering.linkage import average_linkage
from splda.clustering.similarity import Similarity, plda_scores, speaker_cosines
from splda.plda.scoring import Scorer
from splda.plda.statistics import renumber
from tests.planted import rand_index, task

RNG = np.random.default_rng
SIMILARITIES = {
    "cosine": speaker_cosines,
    "plda": lambda model, vectors: plda_scores(Scorer(model), vectors),
}


@pytest.fixture
def small_cells(monkeypatch):
    """Make a thousand vectors take the approximate search that a million do."""
    monkeypatch.setattr(neighbours, "CELL_SIZE", 30)


def slow_linkage(scores):
    """The similarity of each merge, and the labels after it."""
    labels = np.arange(len(scores))
    while len(clusters := np.unique(labels)) > 1:
        similarity, a, b = max(
            (scores[np.ix_(labels == a, labels == b)].mean(), a, b)
            for a, b in combinations(clusters, 2)
        )
        labels[labels == b] = a
        yield similarity, renumber(labels)


@settings(max_examples=20)
@given(seed=st.integers(0, 10_000), count=st.integers(2, 9))
def test_average_linkage_equals_the_slow_loop(seed, count):
    rng = np.random.default_rng(seed)
    points, offsets = rng.normal(size=(count, 4)).astype("f"), rng.normal(size=count).astype("f")
    scores = points @ points.T + offsets + offsets[:, None]
    tree = average_linkage(Similarity(points, offsets), RNG(0))
    for merge, (similarity, labels) in enumerate(slow_linkage(scores)):
        assert tree.similarity[merge] == pytest.approx(similarity, abs=1e-5)
        assert_array_equal(tree.cut_at_count(count - merge - 1), labels)
        assert_array_equal(tree.cut_at_threshold(similarity - 1e-5), labels)


@pytest.mark.parametrize("kind", SIMILARITIES)
def test_the_graph_gives_nearly_scipys_tree(kind):
    case = task(speakers=100, count=7, strength=3.0)
    items = SIMILARITIES[kind](case.model, case.vectors)
    scores = items.against(items).astype(float)
    exact = linkage((scores.max() - scores)[np.triu_indices(700, 1)], "average")
    tree = average_linkage(items, RNG(0))
    for count in (100, 400):
        assert rand_index(tree.cut_at_count(count), fcluster(exact, count, "maxclust")) > 0.95


@pytest.mark.usefixtures("small_cells")
@pytest.mark.parametrize("kind", SIMILARITIES)
def test_the_approximate_search_still_finds_planted_speakers(kind):
    case = task(speakers=150)
    tree = average_linkage(SIMILARITIES[kind](case.truth, case.vectors), RNG(0))
    assert rand_index(tree.cut_at_count(150), case.labels) > 0.98


def degenerate(kind):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(500, 8))
    return {
        "duplicates": np.ones((500, 8)),
        "zeros": np.zeros((500, 8)),
        "three points": noise[rng.integers(3, size=500)],
        "one dominant speaker": np.vstack([5 + 0.01 * noise[:400], noise[400:]]),
        "one": noise[:1],
        "two": noise[:2],
        "three": noise[:3],
    }[kind]


@pytest.mark.usefixtures("small_cells")
@pytest.mark.parametrize(
    "kind", ["duplicates", "zeros", "three points", "one dominant speaker", "one", "two", "three"]
)
def test_degenerate_input_gives_a_whole_tree(kind):
    points = degenerate(kind)
    tree = average_linkage(Similarity.cosines(points), RNG(0))
    assert tree.sizes[-1] == tree.num_vectors == len(points)
    assert np.isfinite(tree.similarity).all()
    assert_array_equal(tree.cut_at_count(1), 0)
    assert_array_equal(tree.cut_at_count(len(points)), np.arange(len(points)))


@pytest.mark.usefixtures("small_cells")
def test_duplicates_join_each_other_before_anything_else():
    points = degenerate("three points")
    tree = average_linkage(Similarity.cosines(points), RNG(0))
    assert_array_equal(tree.cut_at_count(3), renumber(points[:, 0]))
