"""The shapes are what they say, and so are the measures of them."""

import tracemalloc

import numpy as np
import pytest
import resampling
from outcomes import ON_REQUEST, SHAPES, best_cut, cases_of, is_right
from scipy.cluster.hierarchy import cut_tree, linkage
from tasks import Task

from splda.plda.metrics import b_cubed


@pytest.fixture(scope="module")
def task(example_task):
    return Task.read(example_task)


def shaped(task, shape):
    return cases_of([task], shape, 1)[0]


def within(task):
    """The within-speaker covariance."""
    groups = [task.vectors[task.truth == speaker] for speaker in np.unique(task.truth)]
    residuals = np.vstack([group - group.mean(axis=0) for group in groups])
    return residuals.T @ residuals / (len(residuals) - len(groups))


@pytest.mark.parametrize("shape", SHAPES | ON_REQUEST)
def test_a_seed_gives_one_result_and_leaves_the_task_alone(task, shape):
    before = task.vectors.copy()
    first, second = shaped(task, shape), shaped(task, shape)
    assert np.array_equal(first.vectors, second.vectors) and np.array_equal(task.vectors, before)
    assert len(first.truth) == len(first.vectors) and np.bincount(first.truth).all()


SIZES = {
    "crowd": lambda n: 1.9 < n.mean() < 2.1 and 0.45 < np.mean(n == 1) < 0.55,
    "tail": lambda n: len(n) == 119 and np.median(n) <= 2 and n.max() > 15,
    "few": lambda n: len(n) == 8,
    "pieces": lambda n: len(n) == 119 and 2.4 < n.sum() / 2079 < 2.6,
    "copies": lambda n: n.sum() == 2 * 2079 and not (n % 2).any(),
    "singles": lambda n: n.tolist() == [1] * 119,
    "pairs": lambda n: set(n) == {2},
    "dominant": lambda n: 0.4 < n.max() / n.sum() < 0.6,
    "duo": lambda n: len(n) == 2,
    "large": lambda n: n.sum() == 10_000 and 9 < n.mean() < 11,
}


@pytest.mark.parametrize("shape", SIZES)
def test_speakers_have_the_sizes_of_the_shape(task, shape):
    assert SIZES[shape](np.bincount(shaped(task, shape).truth))


@pytest.mark.parametrize("shape", ["crowd", "dominant", "large"])
def test_invented_vectors_vary_within_a_speaker_as_real_ones_do(task, shape):
    made, real = within(shaped(task, shape)), within(task)
    assert np.trace(made) == pytest.approx(np.trace(real), rel=0.03)
    assert np.linalg.norm(made - real) < 0.25 * np.linalg.norm(real)


def test_invented_voices_are_as_far_apart_as_real_speakers_means(task):
    made = shaped(task, "large")
    means = [task.vectors[task.truth == speaker].mean(axis=0) for speaker in range(119)]
    between = made.vectors.var(axis=0).sum() - within(made).trace()
    assert between == pytest.approx(np.var(means, axis=0).sum(), rel=0.05)


def test_a_large_set_needs_little_more_than_its_own_memory(task):
    tracemalloc.start()
    size = resampling.large(task, np.random.default_rng(0), 200_000).vectors.nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size == 200_000 * 100 * 4 and peak < 1.5 * size


@pytest.mark.parametrize("seed", range(3))
def test_the_best_cut_is_the_best_of_all_cuts(seed):
    rng = np.random.default_rng(seed)
    truth = rng.integers(8, size=50)
    merges = linkage(rng.normal(size=(8, 3))[truth] + 0.5 * rng.normal(size=(50, 3)), "average")
    best = max(b_cubed(truth, labels) for labels in cut_tree(merges).T)
    assert best_cut(merges, truth) == pytest.approx(best)


def test_strays_and_the_smaller_part_of_a_split_speaker_are_wrong():
    truth, found = np.array([[0, 0, 0, 0, 0, 1, 1, 1, 2, 2], [0, 0, 0, 1, 1, 0, 2, 2, 3, 4]])
    assert is_right(truth, found).tolist() == [1, 1, 1, 0, 0, 0, 1, 1, 1, 0]
