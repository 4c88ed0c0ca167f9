import numpy as np

from splda.adaptation.shrinkage import CAUTIOUS_SHRINKAGE, choose_shrinkage

LABELS = np.repeat(np.arange(90), 3)


def speakers(dim, noise):
    rng = np.random.default_rng(0)
    return rng.normal(size=(90, dim))[LABELS] * 0.6 + rng.normal(size=(len(LABELS), dim)) * noise


def test_isotropic_noise_that_few_vectors_estimate_badly_is_shrunk_most():
    assert choose_shrinkage(speakers(80, 1), LABELS) == 0.3


def test_noise_with_a_few_loud_directions_is_shrunk_least():
    assert choose_shrinkage(speakers(12, np.geomspace(30, 0.3, 12)), LABELS) == 0.01


def test_too_few_speakers_to_try_it_on():
    assert choose_shrinkage(speakers(12, 1)[:60], LABELS[:60]) == CAUTIOUS_SHRINKAGE
