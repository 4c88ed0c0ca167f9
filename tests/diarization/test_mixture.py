from itertools import product

import numpy as np
from numpy.testing import assert_allclose

from splda.diarization.mixture import forward_backward
from splda.diarization.windows import Windows


def test_the_messages_give_the_sums_over_all_paths():
    rng = np.random.default_rng(0)
    likelihoods, loops, weights = rng.random((6, 3)), rng.random(5), rng.dirichlet(np.ones(3))
    posteriors, stays = np.zeros((6, 3)), np.zeros(5)
    for path in map(np.array, product(range(3), repeat=6)):
        kept = loops * (path[1:] == path[:-1])
        steps = kept + (1 - loops) * weights[path[1:]]
        chance = weights[path[0]] * steps.prod() * likelihoods[range(6), path].prod()
        posteriors[range(6), path] += chance
        stays += chance * kept / steps
    found = forward_backward(likelihoods, loops, weights)
    assert_allclose(found[0], posteriors / posteriors[0].sum())
    assert_allclose(found[1], stays / posteriors[0].sum())


def test_echoes_are_of_the_windows_that_overlap():
    rng = np.random.default_rng(0)
    points, starts = rng.normal(size=(30, 5)), np.sort(rng.integers(40, size=30)) / 2
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    ends = starts + rng.integers(1, 6, size=30) / 2
    overlap = (starts < ends[:, None]) & (starts[:, None] < ends)
    expected = overlap * (points @ (points - points.mean(axis=0)).T)
    assert_allclose(Windows(points, starts, ends).echoes().toarray(), expected, atol=1e-12)
