import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from splda.base.errors import SpldaError
from splda.formats.kaldi.objects import read_plda
from splda.plda.model import Plda, average, limit_rank, smooth
from splda.plda.synthetic import random_model


@given(
    st.integers(0, 10_000), st.integers(1, 8), st.integers(0, 8), st.sampled_from([1e-6, 1, 1e6])
)
def test_kaldis_form_is_exact_at_any_rank_and_scale(seed, dim, rank, scale):
    rng, rank = np.random.default_rng(seed), min(rank, dim)
    loadings, root = scale * rng.normal(size=(dim, rank)), scale * rng.normal(size=(dim, dim + 3))
    between, within = loadings @ loadings.T, root @ root.T

    model = Plda.from_covariances(np.zeros(dim), between, within)

    transform = model.transform
    assert_allclose(transform @ within @ transform.T, np.eye(dim), atol=1e-9)
    assert_allclose(transform @ between @ transform.T, np.diag(model.psi), atol=1e-9)
    assert (np.diff(model.psi) <= 0).all()
    assert model.loadings.shape == (dim, model.rank) == (dim, rank)
    back = [model.loadings @ model.loadings.T, model.between, model.within]
    assert_allclose(back, [between, between, within], atol=1e-9 * scale**2)


MODEL, OTHER = (random_model(np.random.default_rng(seed), 5) for seed in (0, 1))


def test_smoothing_adds_a_share_of_between_to_within():
    smoothed = smooth(MODEL, 0.2)
    assert_allclose(smoothed.within, MODEL.within + 0.2 * MODEL.between)
    assert_allclose(smoothed.between, MODEL.between)


def test_smoothing_gives_kaldis_model(kaldi_reference):
    model, want = (Plda(*read_plda(kaldi_reference / "out" / n)) for n in ("plda", "plda.smoothed"))
    assert_allclose(smooth(model, 0.1).psi, want.psi, rtol=1e-6)
    assert_allclose(smooth(model, 0.1).transform, want.transform, rtol=1e-6)


def test_limiting_the_rank_keeps_the_strongest_directions():
    limited = limit_rank(MODEL, 2)
    assert_allclose(limited.loadings, MODEL.loadings[:, :2])
    assert_allclose(limited.within, MODEL.within)


def test_an_average_weights_the_mean_and_both_covariances():
    got = average([MODEL, OTHER], [3, 1])
    for name in ("mean", "between", "within"):
        assert_allclose(getattr(got, name), (3 * getattr(MODEL, name) + getattr(OTHER, name)) / 4)


def test_a_singular_transform_is_an_error():
    with pytest.raises(SpldaError, match="singular"):
        average([Plda(np.zeros(2), np.ones((2, 2)), np.ones(2))])
