import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from splda.vb import speaker_count
from tests.vb.tiny import assert_close


def test_likeness_is_the_cosine_between_responsibilities():
    shares = np.random.default_rng(0).dirichlet(np.ones(4), 9)
    unit = shares / np.linalg.norm(shares, axis=0)
    first, second, merit = speaker_count.alike(csr_array(shares), 0.5)
    assert len(merit) == 16
    assert_close(merit, (unit.T @ unit)[first, second] - 0.5)


@given(st.integers(0, 10_000), st.integers(2, 12), st.integers(0, 12))
def test_merges_are_disjoint_gainful_and_keep_named_speakers_in_place(seed, speakers, named):
    rng, named = np.random.default_rng(seed), min(named, speakers)
    first, second = np.triu_indices(speakers, 1)
    merit = rng.integers(-3, 3, len(first)) + 0.5

    successors = speaker_count.after_merges((first, second, merit), speakers, named)

    joined = successors[first] == successors[second]
    assert set(np.bincount(successors)) <= {1, 2}
    assert (merit[joined] > 0).all()
    assert joined.any() == (merit[second >= named] > 0).any()
    np.testing.assert_array_equal(successors[:named], np.arange(named))
