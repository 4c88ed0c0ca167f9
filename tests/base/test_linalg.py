import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from splda.base import linalg

seeds, dims = st.integers(0, 10_000), st.integers(1, 8)


def covariances(seed, dim):
    roots = np.random.default_rng(seed).normal(size=(2, dim, dim + 3))
    return roots @ roots.swapaxes(1, 2)


@given(st.integers(0, 100), st.integers(0, 20), st.integers(1, 60))
def test_blocks_cover_each_row_once_and_in_order(rows, width, elements):
    parts = [range(block.start, block.stop) for block in linalg.blocks(rows, width, elements)]
    assert [row for part in parts for row in part] == list(range(rows))
    assert all(len(part) == 1 or len(part) * width <= elements for part in parts)


@given(seeds, dims)
def test_diagonalise_whitens_the_metric_and_sorts_the_rest(seed, dim):
    matrix, metric = covariances(seed, dim)
    values, transform = linalg.diagonalise(matrix, metric)
    assert_allclose(transform @ metric @ transform.T, np.eye(dim), atol=1e-9)
    assert_allclose(transform @ matrix @ transform.T, np.diag(np.sort(values)[::-1]), atol=1e-9)


@given(seeds, dims)
def test_adding_the_excess_gives_the_same_envelope_from_either_side(seed, dim):
    first, second = covariances(seed, dim)
    envelope = second + linalg.excess(first, second)
    assert_allclose(envelope, first + linalg.excess(second, first), atol=1e-8)
    assert np.linalg.eigvalsh([envelope - first, envelope - second]).min() > -1e-8
    assert_allclose(linalg.excess(first, envelope), 0, atol=1e-8)


@given(seeds, dims)
def test_roots_multiply_back(seed, dim):
    covariance = covariances(seed, dim)[0]
    half, singular = linalg.matrix_power(covariance, 0.5), np.outer(covariance[0], covariance[0])
    assert_allclose(half @ half, covariance, atol=1e-9)
    assert_allclose(
        linalg.square_root(singular) @ linalg.square_root(singular).T, singular, atol=1e-9
    )


def test_a_singular_covariance_has_a_finite_inverse_power():
    assert_allclose(linalg.matrix_power(np.diag([2.0, 0]), -0.5), np.diag([0.5**0.5, 1000]))


def test_rows_are_rescaled_at_any_magnitude_and_zeros_stay():
    vectors = np.array([[3e-25, 4e-25], [0, 0], [3e25, -4e25]], np.float32)
    assert_allclose(linalg.rescale_rows(vectors, 5), [[3, 4], [0, 0], [3, -4]], rtol=1e-6)
