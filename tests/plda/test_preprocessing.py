import numpy as np
import pytest
from numpy.testing import assert_allclose

from splda.base.errors import SpldaError
from splda.formats.kaldi.lists import read_utt2spk
from splda.formats.kaldi.objects import read_matrix
from splda.formats.kaldi.tables import read_vectors
from splda.plda.preprocessing import Preprocessing, estimate_transform, principal_subspace
from splda.plda.statistics import Statistics
from splda.plda.synthetic import random_model, sample_speakers

MODEL = random_model(np.random.default_rng(0), 6)
VECTORS, LABELS = sample_speakers(np.random.default_rng(1), MODEL, 40, np.arange(40) % 5 + 2)
STATISTICS = Statistics.of_labels(VECTORS, LABELS)


@pytest.mark.parametrize("columns", [6, 7])
def test_vectors_are_centred_then_transformed_then_normalised(columns):
    matrix = np.random.default_rng(0).normal(size=(4, columns))
    want = np.column_stack([VECTORS - MODEL.mean, np.ones(len(VECTORS))])[:, :columns] @ matrix.T
    want *= 2 / np.linalg.norm(want, axis=1, keepdims=True)
    assert_allclose(Preprocessing(MODEL.mean, matrix).apply(VECTORS), want, atol=1e-6)


def test_no_transform_is_the_identity():
    assert_allclose(estimate_transform(STATISTICS, "none", None), np.eye(6))


def test_whitening_gives_unit_covariance():
    white = estimate_transform(STATISTICS, "whiten", None) @ VECTORS.T
    assert_allclose(np.cov(white, bias=True), np.eye(6), atol=1e-5)


@pytest.mark.parametrize("kept", [None, 3])
def test_lda_whitens_within_speakers_and_keeps_the_best_ratios(kept):
    means = np.array([VECTORS[label == LABELS].mean(axis=0) for label in LABELS])
    between, within = np.cov(means.T, bias=True), np.cov((VECTORS - means).T, bias=True)
    ratios = np.sort(np.linalg.eigvals(np.linalg.solve(within, between)).real)[::-1][:kept]
    lda = estimate_transform(STATISTICS, "lda", kept)
    assert_allclose(lda @ within @ lda.T, np.eye(len(ratios)), atol=1e-5)
    assert_allclose(lda @ between @ lda.T, np.diag(ratios), atol=1e-5)


def test_lda_cannot_add_dimensions():
    with pytest.raises(SpldaError, match=r"lda_dim is 7.*6 dimensions"):
        estimate_transform(STATISTICS, "lda", 7)


def test_lda_is_kaldis_up_to_sign_and_offset(kaldi_reference):
    table = read_vectors(kaldi_reference / "in/source/ivector.ark")
    utt2spk = read_utt2spk(kaldi_reference / "out/source.utt2spk")
    labels = np.unique([utt2spk[key] for key in table.keys], return_inverse=True)[1]
    want = read_matrix(kaldi_reference / "out/transform.mat")[:, :-1]
    got = estimate_transform(Statistics.of_labels(table.vectors, labels), "lda", 16)
    signs = np.sign(np.sum(got * want, axis=1, keepdims=True))
    assert_allclose(signs * got, want, atol=1e-4 * np.abs(want).max())


def test_the_principal_subspace_has_one_axis_more_than_passes_the_energy():
    spread = np.diag(np.sqrt([1.0, 40, 2, 30, 7, 20]))
    model, projected = principal_subspace(MODEL, np.vstack([spread, -spread]), 0.5)
    signed_axes = np.linalg.solve(spread, projected[:6]).T
    assert_allclose(np.abs(signed_axes), np.eye(6)[[1, 3, 5]], atol=1e-12)
    assert_allclose(model.mean, signed_axes @ MODEL.mean)
    assert_allclose(model.between, signed_axes @ MODEL.between @ signed_axes.T)
    assert_allclose(model.within, signed_axes @ MODEL.within @ signed_axes.T)
