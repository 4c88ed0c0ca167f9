"""Adding one vector to all the data moves the model's mean, and changes nothing else."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import splda
from splda.formats.kaldi.tables import write_vectors
from tests.harness import rows, scores, stages, step, write_rows

RANDOM = np.random.default_rng(0)
LABELS = np.repeat(np.arange(40), 6)
SOURCE, NEW = (RANDOM.normal(0, 3, (40, 12))[LABELS] + RANDOM.normal(size=(240, 12)) for _ in "ab")
NEW += 1.5
DIRECTION = RANDOM.normal(size=12)


def assert_moved(far, near, offset):
    assert_allclose(far.mean - offset, near.mean, atol=1e-3)
    assert_allclose(far.between, near.between, atol=1e-3)
    assert_allclose(far.within, near.within, atol=1e-3)


@pytest.mark.parametrize("size", [1e3, 1e7, 1e10])
def test_training_and_scoring(size):
    offset = size * DIRECTION
    near, far = splda.train(SOURCE, LABELS), splda.train(SOURCE + offset, LABELS)
    assert_moved(far, near, offset)
    want = splda.score(near, NEW[:9], NEW)
    assert_allclose(splda.score(far, NEW[:9] + offset, NEW + offset), want, atol=1e-2)


def test_vectors_that_really_are_all_the_same_are_still_refused():
    with pytest.raises(splda.SpldaError, match="all the same"):
        splda.train(SOURCE[::6][LABELS] + 1e7 * DIRECTION, LABELS)


@pytest.mark.parametrize(
    "settings",
    [{}, {"eta": 0.5}, {"model": "bayes"}, *({"method": m} for m in ("kaldi", "coral+", "ahc"))],
)
def test_adaptation(settings):
    def adapt(offset):
        model = splda.train(SOURCE + offset, LABELS)
        source = {"source_vectors": SOURCE + offset, "source_labels": LABELS}
        return splda.adapt(model, NEW + offset, **source, **settings)

    near, far = adapt(0), adapt(offset := 1e8 * DIRECTION)
    assert_array_equal(far.labels, near.labels)
    assert_moved(far.model, near.model, offset)


@pytest.mark.parametrize(("old", "new"), [(0, 1e6), (1e8, 0)])
def test_adaptation_where_only_one_domain_is_far_away(old, new):
    def adapt(source, vectors):
        model = splda.train(source, LABELS)
        return splda.adapt(model, vectors, source_vectors=source, source_labels=LABELS, eta=0.5)

    far = adapt(SOURCE + old * DIRECTION, NEW + new * DIRECTION)
    assert_moved(far.model, adapt(SOURCE, NEW).model, new * DIRECTION)


@pytest.mark.parametrize("kind", ["point", "bayes"])
def test_a_saved_state_resumes(tmp_path, kind):
    model, offset = splda.train(SOURCE, LABELS), 1e8 * DIRECTION
    far = replace(model, mean=model.mean + offset)
    settings = {"model": kind, "rounds": 1}
    splda.adapt(far, NEW + offset, iterations=1, **settings).save(tmp_path / "state.npz")
    resumed = splda.adapt(far, NEW + offset, resume=tmp_path / "state.npz", **settings)
    assert_moved(resumed.model, splda.adapt(model, NEW, **settings).model, offset)


def test_the_recipe_and_the_clustering_step(tmp_path):
    keys = [f"u{row:03}" for row in range(240)]
    results = []
    for name, offset in ("near", 0), ("far", 1e8 * DIRECTION):
        data, exp = tmp_path / name, tmp_path / f"{name}.exp"
        for part in "source", "adapt", "enroll", "test":
            (data / part).mkdir(parents=True)
            vectors = (SOURCE if part == "source" else NEW) + offset
            write_vectors(data / part / "xvector.ark", keys, vectors)
        for part in "source", "enroll":
            write_rows(data / part / "spk2utt", [(f"s{n}", *keys[6 * n :][:6]) for n in range(40)])
        write_rows(data / "trials", [("s0", key) for key in keys])
        stages(data, exp)
        step("train-plda", data / "source/spk2utt", f"ark:{data}/source/xvector.ark", exp / "plda")
        table = f"ark:{data}/adapt/xvector.ark"
        step("cluster", "--target-energy=0.9", exp / "plda", table, exp / "labels")
        results.append((scores(exp / "scores/adapted"), rows(exp / "labels")))
    assert_allclose(results[1][0], results[0][0], rtol=1e-3, atol=1e-2)
    assert results[1][1] == results[0][1]
