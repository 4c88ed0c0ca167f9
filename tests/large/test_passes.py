"""Each pass over a large set, against the slow equations or a planted truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal

from splda.adaptation.provenance import Provenance
from splda.large.moves import Move
from splda.large.regions import Link
from splda.large.space import Space
from splda.plda.preprocessing import Preprocessing

PSI = np.array([6.0, 4, 3, 2, 1.5, 1])


def space_of(psi, sharpness=1.0):
    return Space(Preprocessing.none(len(psi)), 0 * psi, np.eye(len(psi)), psi, sharpness)


def log_density(vectors):
    """Of one speaker's vectors, from their joint Gaussian."""
    covariance = np.eye(vectors.size) + np.kron(np.ones((len(vectors),) * 2), np.diag(PSI))
    return multivariate_normal(cov=covariance).logpdf(vectors.ravel())


def speakers(sizes, psi, seed=0):
    rng, labels = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    centres = rng.normal(size=(len(sizes), len(psi))) * np.sqrt(psi)
    return (centres[labels] + rng.normal(size=(len(labels), len(psi)))).astype("f"), labels


@pytest.mark.parametrize("sharpness", [1.0, 0.5])
def test_a_move_follows_the_posterior_of_each_vector_given_the_others(sharpness, monkeypatch):
    monkeypatch.setattr("splda.large.moves._SETTLED", np.inf)
    vectors, labels = speakers([2, 3, 5, 9, 2, 4, 1, 1, 1], PSI)
    labels[labels > 5], log_alpha = -1, 1.5
    groups = [vectors[labels == each] for each in range(6)]
    counts, means = np.bincount(labels + 1)[1:], np.array([x.mean(axis=0) for x in groups])
    cells = np.eye(6, dtype="f")[:3], np.array([0, 2, 2, 6])
    move = Move(space_of(PSI, sharpness), counts, means, *cells, log_alpha)

    found = move.run(vectors, labels, Provenance())

    odds = np.full((len(labels), 7), log_alpha)
    for row, speaker in np.ndindex(len(labels), 6):
        others = vectors[(labels == speaker) & (np.arange(len(labels)) != row)]
        ratio = log_density(np.vstack([others, vectors[row]])) - log_density(others)
        ratio -= log_density(vectors[row : row + 1])
        odds[row, speaker] = sharpness * ratio + np.log(len(others))
    assert_array_equal(found.labels % 7, odds.argmax(axis=1))
    assert (found.labels != labels).any()
    for row, own in enumerate(labels):  # Only the best rival counts.
        rival = np.delete(odds[row, :6], [own] * int(own >= 0)).max()
        weighed = np.exp([odds[row, own] if own >= 0 else -np.inf, rival, log_alpha])
        assert found.confidence[row] == pytest.approx(weighed.max() / weighed.sum(), abs=0.02)


@pytest.mark.parametrize("margin", [-0.1, 0.1])
def test_two_speakers_are_linked_where_their_union_is_likelier(margin):
    vectors, labels = speakers([7], PSI)[0], np.array([3, 3, 3, 8, 8, 8, 8])
    ratio = log_density(vectors) - log_density(vectors[:3]) - log_density(vectors[3:])
    log_alpha = ratio + np.log(720 / (2 * 6)) + margin
    found = Link(space_of(PSI), log_alpha).run(vectors, labels, Provenance())
    assert found.counts.tolist() == ([7] if margin < 0 else [3, 4])
    for name, mean in zip(np.unique(found.labels), found.means, strict=True):
        assert_allclose(mean, vectors[found.labels == name].mean(axis=0), atol=5e-3)


def test_sessions_that_the_model_tells_apart_are_linked_by_their_cosine():
    psi = np.full(100, 4.0)
    vectors, sessions = speakers([30] * 6, psi / 4)
    vectors += (np.random.default_rng(1).normal(size=(2, 100)) * np.sqrt(3))[sessions // 3]
    found = Link(space_of(psi), 5.0).run(vectors, sessions, Provenance())
    assert_array_equal(np.unique(found.labels, return_inverse=True)[1], sessions // 3)
