import numpy as np
import pytest

from splda.adaptation.crowds import is_crowd, without_crowds
from splda.base.linalg import rescale_rows
from splda.plda.model import Plda, total_covariance

DIM = 100
MODEL = Plda.isotropic(DIM)


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, DIM))


@pytest.mark.parametrize(("side", "expected"), [(-1, True), (0, False)])
def test_a_cluster_is_a_crowd_if_the_rest_lie_opposite_it(side, expected):
    inside = np.arange(100) < 50
    points = noise(100) + 2 * np.outer(np.where(inside, 1, side), noise(1, 1)[0])
    assert is_crowd(rescale_rows(points), inside) == expected


@pytest.mark.parametrize(("first", "expected"), [(0, True), (2, False)])
def test_a_cluster_is_a_crowd_if_it_varies_as_the_rest_do(first, expected):
    inside, axes, weights = np.arange(100) < 50, noise(4, 2), noise(100, 3)[:, :2]
    varied = np.where(inside[:, None], weights @ axes[:2], weights @ axes[first : first + 2])
    points = noise(100) + 1.5 * np.outer(inside, noise(1, 1)[0]) + 0.85 * varied
    assert is_crowd(rescale_rows(points), inside) == expected


def test_the_model_is_widened_along_the_gap_between_two_channels_and_no_other_way():
    vectors = noise(200)
    vectors[:, 0] += 25 * (-1) ** np.arange(200)
    widened = without_crowds(MODEL, vectors, 0.45, np.random.default_rng(0))
    growth = np.diag(total_covariance(widened)) / np.diag(total_covariance(MODEL))
    assert growth[0] > 10 and growth[1:].max() < 1.5


def test_a_few_speakers_leave_the_model_alone():
    vectors = noise(200) + noise(5, 1).repeat(40, axis=0)
    assert without_crowds(MODEL, vectors, 0.45, np.random.default_rng(0)) is MODEL
