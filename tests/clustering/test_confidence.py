import numpy as np
import pytest
from numpy.testing import assert_allclose

from splda.clustering.confidence import Membership, people
from splda.clustering.similarity import Similarity
from splda.plda.scale import EVEN_COSINE


def test_membership_equals_the_mean_cosines_written_out():
    rng, rows = np.random.default_rng(0), np.arange(20)
    cosines, labels = Similarity.cosines(rng.normal(size=(20, 4))), np.append(rows[:19] % 4, 4)
    matrix, found = cosines.against(cosines), Membership.of(cosines, labels, np.tile(rows, (20, 1)))

    def fit(row, label):
        others = matrix[row, (labels == label) & (rows != row)]
        return (others.sum() - EVEN_COSINE) / len(others) if len(others) else EVEN_COSINE

    assert_allclose(found.own, [fit(row, labels[row]) for row in rows], atol=1e-5)
    rivals = [max(0, *(fit(row, x) for x in range(5) if x != labels[row])) for row in rows]
    assert_allclose(found.rival, rivals, atol=1e-5)


def test_a_clear_vector_is_only_as_sure_as_the_rest_allow():
    def confidence(margins):
        return Membership(np.array(margins, float), np.zeros(len(margins))).confidence

    assert confidence([1, 1]) == pytest.approx([1, 1], abs=0.01)
    assert confidence([1, 0, -1]) == pytest.approx([0.5, 0.25, 0], abs=0.01)


def test_small_clusters_count_as_people_unless_the_large_ones_are_in_doubt():
    labels = np.append(np.arange(10).repeat(10), np.arange(10, 40))
    assert people(labels, np.where(labels < 10, 1.0, 0.5)) == (40, 40, 40)
    fewest, likeliest, most = people(labels, np.full(130, 0.7))
    assert 10 <= fewest < likeliest < most == 40
    assert people(labels, np.zeros(130))[0] == 10
