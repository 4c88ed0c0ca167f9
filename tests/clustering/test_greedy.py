from itertools import combinations

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from splda.clustering.greedy import merge_greedily


def slowly(scores, clusters, threshold, fewest, largest):
    """A merged cluster goes to the end of the list, which gives Kaldi's order."""
    while len(clusters) > fewest:
        pairs = [(a, b) for a, b in combinations(clusters, 2) if len(a + b) <= largest]
        best = max(((scores[np.ix_(a, b)].mean(), a, b) for a, b in pairs), default=None)
        if best is None or best[0] < threshold:
            break
        clusters = [c for c in clusters if c not in best[1:]] + [best[1] + best[2]]
    return clusters


@settings(max_examples=20)
@given(
    seed=st.integers(0, 999),
    threshold=st.sampled_from([-np.inf, 0.0, 1.0]),
    fewest=st.integers(1, 3),
    largest=st.integers(1, 24),
    parts=st.sampled_from([1, 2]),
)
def test_each_merge_is_the_best_that_is_allowed(seed, threshold, fewest, largest, parts):
    noise = np.random.default_rng(seed).normal(size=(24, 24))
    scores, clusters = noise + noise.T, [[row] for row in range(24)]
    if parts == 2:
        halves = (
            slowly(scores, clusters[n : n + 12], threshold, 10 * fewest, largest) for n in (0, 12)
        )
        clusters = [cluster for half in halves for cluster in half]
    want = slowly(scores, clusters, threshold, fewest, largest)
    labels = merge_greedily(scores, threshold, fewest, largest, 20 if parts == 2 else None)
    got = [list(np.flatnonzero(labels == label)) for label in range(labels.max() + 1)]
    assert got == [sorted(cluster) for cluster in want]


def test_scores_that_differ_only_by_rounding_give_the_count_within_the_limit():
    scores = 7.3 + 1e-6 * np.random.default_rng(0).normal(size=(300, 300)).astype(np.float32)
    sizes = np.bincount(merge_greedily(scores, -np.inf, 10, 100, None))
    assert len(sizes) == 10 and sizes.max() <= 100
