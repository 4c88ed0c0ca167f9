"""Vectors that are broken, or that do not belong with a model or with each other."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splda
from splda import Backend
from splda.formats.kaldi.tables import VectorTable, read_vectors
from splda.inputs.checks import check_drift
from splda.inputs.labels import training_set
from splda.plda.mismatch import broken
from splda.recipe.data import DataDir, Evaluation
from splda.verification.score import enrolment_means

DIM = 40


def speech(seed, speakers=60, each=5, extractor=0, mean=1.0, spread=(2.5, 0.3)):
    """Voices along the axes of an extractor, around its mean; and their labels."""
    own, rng = np.random.default_rng([1, extractor]), np.random.default_rng(seed)
    axes, centre = np.linalg.qr(own.normal(size=(DIM, DIM)))[0], mean * own.normal(size=DIM)
    labels = np.repeat(np.arange(speakers), each)
    voices = (rng.normal(size=(speakers, DIM)) * np.geomspace(*spread, DIM)) @ axes
    return centre + voices[labels] + 0.6 * rng.normal(size=(len(labels), DIM)), labels


@cache
def trained(mean=1.0, **settings):
    return Backend.train(*speech(0, 150, mean=mean), **settings)


def table(vectors, name="x.ark"):
    return VectorTable([f"u{row}" for row in range(len(vectors))], vectors, name)


CHANGES = {
    "unit length": lambda x: x / np.linalg.norm(x, axis=1, keepdims=True),
    "ten times": lambda x: 10 * x,
    "half": lambda x: x / 2,
    "centred": lambda x: x - x.mean(axis=0),
    "another extractor": lambda x: speech(2, extractor=1)[0],
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("side", ["enroll", "test", "cohort"])
@pytest.mark.parametrize("cosine", [False, True])
def test_the_odd_set_is_named(caplog, change, side, cosine):
    sets = {name: speech(n)[0] for n, name in enumerate(("enroll", "test", "cohort"), 1)}
    model = Backend.isotropic(DIM).recentred(speech(9)[0].mean(axis=0)) if cosine else trained()
    model.score(**sets)
    assert not caplog.messages
    model.score(**sets | {side: CHANGES[change](sets[side])})
    assert [line.split(":")[0] for line in caplog.messages if "match the model" in line] == [side]


@pytest.mark.parametrize(("speakers", "each"), [(1, 1), (1, 200), (2, 100), (5, 1), (8, 30)])
def test_few_speakers_are_no_mismatch(caplog, speakers, each):
    for seed in range(1, 11):
        trained().score(speech(seed, speakers, each)[0], speech(seed + 10, speakers, each)[0])
    assert not caplog.messages


@pytest.mark.parametrize(
    ("mean", "settings"),
    [(0.0, {}), (0.0, {"transform": "whiten"}), (1.0, {"transform": "lda", "lda_dim": 10})],
)
def test_a_model_of_another_extractor_is_told_by_its_covariance_or_its_mean(mean, settings):
    model = trained(mean, **settings)
    assert model.matches(table(3 * speech(1, mean=mean)[0] + 0.2), same_mean=False)
    assert not model.matches(table(speech(1, extractor=1, mean=mean)[0]), same_mean=False)


def test_vectors_with_no_shape_say_nothing_of_their_extractor():
    flat = {"mean": 0.0, "spread": (1, 1)}
    assert Backend.train(*speech(0, 30, **flat)).matches(table(speech(1, 30, 10, **flat)[0]))


def test_under_cosine_the_two_sides_are_held_to_each_other(caplog):
    Backend.isotropic(DIM).score(speech(1, mean=0)[0], speech(2, mean=0, extractor=1)[0])
    assert len(caplog.messages) == 1
    assert caplog.messages[0].startswith("enroll: the vectors do not match test: ")


def test_preprocessed_vectors_are_checked_too(caplog):
    prepared = splda.preprocess(speech(1, extractor=1)[0])
    splda.score(trained().plda, prepared[:1], prepared)
    assert "test: the vectors do not match the model" in caplog.text


def test_a_moved_mean_is_a_new_domain_only_among_many_speakers(caplog):
    old = speech(0, 150)[1]
    for vectors, labels in (speech(1), speech(1, 1, 300)):
        check_drift(table(vectors), trained().domain(table(vectors)), "m", labels, old)
    assert not caplog.messages
    vectors, labels = speech(1)
    check_drift(table(vectors + 0.6), trained().domain(table(vectors)), "m", labels, old)
    assert "no longer look like the domain of m" in caplog.text


@pytest.mark.parametrize(
    ("factor", "count", "is_broken"),
    [(1e4, 1, True), (0, 1, True), (0, 700, True), (1e-3, 2, True), (10, 200, True),
     (0.1, 200, True), (17, 1, False), (0.2, 2, False), (2, 300, False)],
)  # fmt: skip
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_broken_vectors_are_those_that_could_do_harm(factor, count, is_broken, dtype):
    vectors = speech(1, 200)[0].astype(dtype)
    vectors[:count] *= factor
    assert np.flatnonzero(broken(vectors)).tolist() == list(range(count * is_broken))


def test_training_and_the_mean_leave_out_a_broken_vector(caplog):
    vectors, labels = speech(0, 150)
    spoilt, more = np.vstack([vectors, 1e4 * vectors[0]]), [*labels, 0]
    assert_allclose(Backend.train(spoilt, more).plda.psi, trained().plda.psi)
    assert_allclose(splda.train(spoilt, more).psi, splda.train(vectors, labels).psi)
    assert_allclose(splda.preprocess(spoilt)[:-1], splda.preprocess(vectors))
    kept, _ = training_set(table(spoilt), {"s": table(spoilt).keys}, "spk2utt")
    assert_allclose(kept, vectors)
    assert "x.ark: 1 of the 751 vectors seem broken" in caplog.text and ": u750." in caplog.text


def test_a_broken_vector_enrols_only_a_model_that_has_no_other():
    vectors = speech(1)[0]
    vectors[:2] *= 1e4
    means, counts = enrolment_means(table(vectors), {"a": ["u0", "u2"], "b": ["u1"]}, "spk2utt")
    assert_allclose(means.vectors, vectors[[2, 1]])
    assert counts.tolist() == [1, 1]


@pytest.mark.parametrize("task", ["ivec-commands", "ivec-room", "xvec-phone"])
def test_a_real_change_of_domain_is_quiet_but_a_real_mismatch_is_not(real_data, caplog, task):
    folder = real_data / task
    source = Backend.train(*training_set(*DataDir(folder / "source").labelled()))
    adapt, sides = (
        read_vectors(folder / "adapt"),
        map(DataDir, (folder / "enroll", folder / "test")),
    )
    found = Evaluation.read(*sides, folder / "trials", False)
    model = source.recentred(adapt.vectors.mean(axis=0))
    source.matches(adapt, same_mean=False)
    model.checked_sides(found.enroll, found.test)
    assert not caplog.messages
    assert not model.matches(table(CHANGES["centred"](found.test.vectors)))
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(source.plda.dim,) * 2))[0]
    assert not source.matches(table(adapt.vectors @ turn), same_mean=False)
