import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh, sqrtm

from splda.adaptation.baselines import by_covariance
from splda.adaptation.problem import Problem
from splda.formats.kaldi.objects import read_plda
from splda.formats.kaldi.tables import read_vectors
from splda.plda.model import Plda
from splda.plda.statistics import Statistics
from splda.settings import Settings
from splda.vb.supervised import train_plda
from tests.planted import adapt, task

inv = np.linalg.inv
CASE = task(dim=10, shift=1.0)
MODEL, MEAN = CASE.model, CASE.vectors.mean(axis=0)
COVARIANCE, TOTAL = np.cov(CASE.vectors.T, bias=True), MODEL.between + MODEL.within
COLOURING = sqrtm(COVARIANCE) @ inv(sqrtm(TOTAL))


def assert_adapts_to(mean, between, within, **settings):
    got = adapt(CASE.problem(**settings)).model()
    assert_allclose(got.mean, mean, atol=1e-8)
    assert_allclose([got.between, got.within], [between, within], atol=1e-8)


def excess(covariance, base):
    values, vectors = eigh(covariance, base)
    assert values.min() < 1 < values.max()
    directions = zip(values, inv(vectors), strict=True)
    return sum((value - 1) * np.outer(axis, axis) for value, axis in directions if value > 1)


@pytest.mark.parametrize("scale", [1.0, 0.25])
def test_kaldis_adaptor_shares_out_the_excess_variance(scale):
    extra = excess(COVARIANCE + scale * np.outer(MEAN - MODEL.mean, MEAN - MODEL.mean), TOTAL)
    between, within = MODEL.between + 0.7 * extra, MODEL.within + 0.3 * extra
    assert_adapts_to(MEAN, between, within, method="kaldi", mean_diff_scale=scale)


def test_kaldis_adaptor_gives_kaldis_model(kaldi_reference):
    out = kaldi_reference / "out"
    model, want = (Plda(*read_plda(out / name)) for name in ("plda", "plda.adapted"))
    settings = Settings(method="kaldi", within_covar_scale=0.75, between_covar_scale=0.25)
    got = by_covariance(Problem(model, read_vectors(out / "adapt.ark").vectors, settings))
    assert_allclose(got.mean, want.mean, atol=1e-6)
    assert_allclose([got.between, got.within], [want.between, want.within], atol=1e-6)


def test_coral_recolours_both_covariances():
    between, within = (COLOURING @ part @ COLOURING.T for part in (MODEL.between, MODEL.within))
    assert_adapts_to(MEAN, between, within, method="coral")


def test_coral_plus_takes_a_share_of_what_coral_adds():
    between, within = (
        part + 0.6 * excess(COLOURING @ part @ COLOURING.T, part)
        for part in (MODEL.between, MODEL.within)
    )
    assert_adapts_to(MEAN, between, within, method="coral+", coral_share=0.6)


def test_ahc_retrains_on_its_clusters_and_interpolates():
    labels = adapt(CASE.problem(method="ahc", num_speakers=40)).labels
    new = train_plda(Statistics.of_labels(CASE.vectors, labels), None, 10)
    between, within = 0.8 * new.between + 0.2 * MODEL.between, 0.8 * new.within + 0.2 * MODEL.within
    assert_adapts_to(new.mean, between, within, method="ahc", num_speakers=40, interpolation=0.8)
