import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from splda.clustering import neighbours
from splda.clustering.similarity import Similarity, speaker_cosines
from tests.planted import task


@pytest.mark.parametrize("cell_size", [1000, 40])
@pytest.mark.parametrize("level", [-np.inf, 5.0])
def test_a_small_set_gets_its_exact_neighbours(cell_size, level, monkeypatch):
    monkeypatch.setattr(neighbours, "CELL_SIZE", cell_size)
    rng = np.random.default_rng(0)
    points, offsets = rng.normal(size=(200, 5)).astype("f"), rng.normal(size=200).astype("f")
    scores = points @ points.T + offsets + offsets[:, None]
    np.fill_diagonal(scores, -np.inf)
    nearest = np.argsort(-scores)[:, :6]
    want = np.take_along_axis(scores, nearest, axis=1)

    found = neighbours.find_neighbours(Similarity(points, offsets), 6, 8, rng, level)

    assert_allclose(found.similarity, np.where(want >= level, want, -np.inf), atol=1e-5)
    assert_array_equal(found.index[want >= level], nearest[want >= level])


def test_a_large_set_gets_neighbours_of_its_own_speaker(monkeypatch):
    monkeypatch.setattr(neighbours, "CELL_SIZE", 30)
    case = task(speakers=150)
    items = speaker_cosines(case.truth, case.vectors)
    found = neighbours.find_neighbours(items, 5, 8, np.random.default_rng(0))
    assert (found.index != np.arange(len(items))[:, None]).all()
    assert np.mean(case.labels[found.index] == case.labels[:, None]) > 0.97


def test_two_lists_give_the_nearest_of_either_once_each():
    rng = np.random.default_rng(0)
    items = Similarity.cosines(rng.normal(size=(50, 6)))
    first, second = (np.argsort(rng.random((50, 50)))[:, :20] for _ in range(2))
    for row, found in enumerate(neighbours.best_of_both(items, first, second).tolist()):
        either = {*first[row], *second[row]} - {row}
        assert found == sorted(either, key=lambda i: -items.points[i] @ items.points[row])[:20]
