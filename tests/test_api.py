import sys

import numpy as np
import pytest

import splda
from splda import SpldaError
from splda.plda.synthetic import random_model, sample_speakers, shifted_model
from tests.harness import error_rates, rand_index, shell

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RNG = np.random.default_rng(0)
TRUTH = random_model(RNG, 12, strength=30)
SOURCE, SPEAKERS = sample_speakers(RNG, TRUTH, 40, 8)
NEW, NEW_SPEAKERS = sample_speakers(RNG, shifted_model(RNG, TRUTH), 20, 8)
SOURCE, NEW = splda.preprocess(SOURCE), splda.preprocess(NEW)
MODEL = splda.train(SOURCE, SPEAKERS)
# So that any function that wrote to its inputs would raise.
for array in (SOURCE, SPEAKERS, NEW, NEW_SPEAKERS, MODEL.mean, MODEL.transform, MODEL.psi):
    array.flags.writeable = False

METHODS = [
    {},
    {"fallback": False, "exact_limit": 0},
    {"fallback": False, "model": "bayes", "rounds": 1},
    {"fallback": False, "start": "plda", "leave_one_out": False, "rounds": 1},
    {"method": "kaldi"},
]


def eer(model, vectors=NEW):
    same = np.equal.outer(NEW_SPEAKERS[:60], NEW_SPEAKERS[60:])
    return error_rates(splda.score(model, vectors[:60], vectors[60:]).ravel(), same.ravel())[0]


@pytest.mark.xfail(reason="in so few dimensions, the cut joins speakers that the model tells apart")
def test_clear_speakers_are_found_in_twelve_dimensions():
    assert rand_index(splda.adapt(MODEL, NEW).labels, NEW_SPEAKERS) > 0.85


def test_the_whole_job_takes_five_lines(tmp_path):
    model = splda.train(SOURCE, [f"speaker {number}" for number in SPEAKERS])
    result = splda.adapt(model, NEW, source_vectors=SOURCE, source_labels=SPEAKERS)
    splda.write_plda(tmp_path / "plda", result.model)

    assert eer(splda.read_plda(tmp_path / "plda")) < eer(model)
    assert rand_index(result.labels, NEW_SPEAKERS) > 0.55
    assert result.confidence.shape == (160,) and 0.75 < result.confidence.mean() <= 1
    assert result.history[-1]["speakers"] == len(set(result.labels))
    assert not result.fallback


QUIET = """
import logging, os, pickle, random
import numpy as np

def world():
    handlers = len(logging.root.handlers)
    return pickle.dumps([dict(os.environ), random.getstate(), np.random.get_state(), handlers])

before = world()
import splda

rng = np.random.default_rng(0)
labels = np.arange(240) % 40
vectors = splda.preprocess(4 * rng.normal(size=(40, 8))[labels] + rng.normal(size=(240, 8)))
model = splda.adapt(splda.train(vectors, labels), vectors, prior="dirichlet", samples=2).model
splda.write_plda("plda", model)
splda.score(splda.read_plda("plda"), vectors, vectors)
assert world() == before
"""


def test_use_prints_nothing_and_changes_no_global_state(tmp_path):
    done = shell(sys.executable, "-c", QUIET, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", "")


def test_preprocess_centres_transforms_and_normalises():
    result = splda.preprocess([[4, 5, 9]], mean=[1, 1, 1], transform=[[1, 0, 0], [0, 1, 0]])
    np.testing.assert_allclose(result, np.sqrt(2) * np.array([[0.6, 0.8]]))


def test_each_enrolment_vector_has_its_own_count():
    both = splda.score(MODEL, NEW[:2], NEW, num_utts=[1, 3])
    for row, count in enumerate([1, 3]):
        alone = splda.score(MODEL, NEW[row], NEW, num_utts=count)
        np.testing.assert_allclose(both[row], alone[0], atol=1e-4)


@pytest.mark.parametrize("model", ["point", "bayes"])
def test_a_saved_run_goes_on_to_the_longer_runs_result(model, tmp_path):
    settings = {"model": model, "rounds": 1, "tolerance": 0}
    splda.adapt(MODEL, NEW, iterations=1, **settings).save(tmp_path / "s.npz")
    resumed = splda.adapt(MODEL, NEW, iterations=4, resume=tmp_path / "s.npz", **settings)
    longer = splda.adapt(MODEL, NEW, iterations=4, **settings)
    assert len(resumed.history) == 5
    np.testing.assert_allclose(resumed.model.within, longer.model.within, atol=1e-9)
    with pytest.raises(SpldaError, match="for 160 vectors"):
        splda.adapt(MODEL, NEW[:99], resume=tmp_path / "s.npz", **settings)


def test_resuming_a_run_that_fell_back_warns_again(tmp_path, caplog):
    splda.adapt(MODEL, NEW[:8] + 2).save(tmp_path / "s.npz")
    caplog.clear()
    assert splda.adapt(MODEL, NEW[:8] + 2, resume=tmp_path / "s.npz").fallback
    assert "looked for no speakers" in caplog.text


@pytest.mark.parametrize("unknown", [None, np.nan, -1])
def test_each_usual_mark_of_an_unknown_speaker_leaves_the_vector_free(unknown):
    labels = splda.adapt(MODEL, NEW, known_labels=np.array([7, 7] + [unknown] * 158)).labels
    assert labels[:2].tolist() == [0, 0]
    assert rand_index(labels, NEW_SPEAKERS) > 0.5


def test_start_labels_are_where_adaptation_starts():
    result = splda.adapt(MODEL, NEW, start_labels=np.arange(160) % 3, iterations=0)
    assert result.labels.tolist() == [row % 3 for row in range(160)]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: splda.train([[1, 2], [3]], [0, 1]), "vectors: expected rows of numbers"),
        (lambda: splda.train(SOURCE * 1j, SPEAKERS), "Complex"),
        (lambda: splda.train(SOURCE[:0], []), "shape"),
        (lambda: splda.train(SOURCE, SPEAKERS[:5]), "5 entries, for 320 rows"),
        (lambda: splda.train(SOURCE, SPEAKERS[:, None]), "labels: expected a flat list"),
        (lambda: splda.train(SOURCE, dict(enumerate(SPEAKERS))), "not a dict"),
        (lambda: splda.train(SOURCE, None), "labels: expected a flat list"),
        (lambda: splda.train(SOURCE, np.full(320, np.nan)), "row 0: the speaker is None or NaN"),
        (lambda: splda.train(SOURCE, range(320)), "every speaker has one utterance"),
        (lambda: splda.train(0 * SOURCE, SPEAKERS), "all the same"),
        (lambda: splda.train(SOURCE, SPEAKERS, eta=0.5), "'eta' has no effect"),
        (lambda: splda.train(SOURCE, SPEAKERS, lda_dim=3), "splda.preprocess"),
        (lambda: splda.adapt("plda", NEW), "expected a Plda"),
        (lambda: splda.adapt(MODEL, NEW[:, :5]), "dimension 5, but .* 12"),
        (lambda: splda.adapt(MODEL, NEW + np.inf), "row 0: .*infinity"),
        (lambda: splda.adapt(MODEL, NEW, itertions=1), "nearest is 'iterations'"),
        (lambda: splda.adapt(MODEL, NEW, source_vectors=SOURCE), "go together"),
        (lambda: splda.adapt(MODEL, NEW, model="bayes", mu0=[1, 2]), "mu0"),
        (lambda: splda.score(MODEL, NEW, NEW, num_utts=0), "num_utts"),
        (lambda: splda.score(MODEL, NEW, NEW, num_utts=np.inf), "num_utts"),
        (lambda: splda.preprocess(NEW, mean=[np.nan] * 12), "mean.*NaN"),
        (lambda: splda.preprocess(NEW, transform=np.eye(5)), "5 columns"),
    ],
)
def test_bad_arguments_raise_our_error_with_the_cause(call, cause):
    with pytest.raises(SpldaError, match=cause):
        call()


def test_unprocessed_vectors_give_a_warning(caplog):
    splda.score(MODEL, NEW, 10 * NEW)
    assert "test: the vectors seem to lack the preprocessing" in caplog.text


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("model", ["point", "bayes"])
def test_the_scale_of_the_data_does_not_matter(scale, model):
    plain = splda.adapt(MODEL, NEW, model=model, rounds=1)
    scaled = splda.adapt(splda.train(scale * SOURCE, SPEAKERS), scale * NEW, model=model, rounds=1)
    np.testing.assert_array_equal(scaled.labels, plain.labels)
    np.testing.assert_allclose(scaled.model.psi, plain.model.psi, rtol=1e-3)


DEGENERATE = {
    "one": NEW[:1],
    "few": NEW[:8] + 2,
    "two, repeated": np.repeat(NEW[:2], 30, axis=0),
    "equal": 0 * NEW + NEW[0],
    "zeros": 0 * NEW,
    "too small": 1e-6 * NEW,
    "too large": 1e6 * NEW,
    "offset": NEW + 1e4,
}


@pytest.mark.parametrize("settings", METHODS)
@pytest.mark.parametrize("vectors", DEGENERATE.values(), ids=DEGENERATE)
def test_degenerate_vectors_give_a_finite_model(vectors, settings):
    result = splda.adapt(MODEL, vectors, **settings)
    assert np.isfinite(splda.score(result.model, vectors, vectors)).all()
    assert np.isfinite(result.confidence).all()


@pytest.mark.parametrize(
    "settings",
    [{}, {"least_psi": 0}, *({"method": method} for method in ("kaldi", "coral", "coral+"))],
    ids=["vb", "vb-with-no-floor", "kaldi", "coral", "coral+"],
)
def test_a_model_whose_psi_is_all_zero_can_be_adapted(settings):
    model = splda.Plda(MODEL.mean, MODEL.transform / np.sqrt(1 + MODEL.psi[:, None]), np.zeros(12))
    assert np.isfinite(splda.score(splda.adapt(model, NEW, **settings).model, NEW, NEW)).all()


def test_a_cohort_normalises_each_score_by_the_best_scores_of_its_two_sides():
    model = splda.Plda(np.zeros(4), np.eye(4), np.array([4.0, 3, 2, 1]))
    vectors = np.random.default_rng(0).normal(scale=1.8, size=(35, 4))
    enroll, test, cohort = vectors[:2], vectors[2:5], vectors[5:]
    plain = splda.score(model, enroll, test)
    of_models = np.sort(splda.score(model, enroll, cohort), axis=1)[:, -10:]
    of_tests = np.sort(splda.score(model, cohort, test), axis=0)[-10:]
    first = (plain - of_models.mean(axis=1)[:, None]) / of_models.std(axis=1)[:, None]
    second = (plain - of_tests.mean(axis=0)) / of_tests.std(axis=0)
    found = splda.score(model, enroll, test, cohort=cohort, cohort_top=10)
    np.testing.assert_allclose(found, (first + second) / 2, rtol=1e-5)


def test_too_few_vectors_are_not_centred_on_themselves_in_silence(caplog):
    splda.preprocess(SOURCE), splda.preprocess(SOURCE[:2], mean=SOURCE.mean(axis=0))
    assert caplog.text == ""
    splda.preprocess(SOURCE[:2])
    assert "centring 2 vectors on their own mean" in caplog.text


def test_the_error_rates_are_those_counted_by_hand():
    scores, is_target = [[0, 1, 2, 4], [3, 5, 6, 7]], [[0, 0, 0, 0], [1, 1, 1, 1]]
    assert splda.eer(scores, is_target) == 25
    assert splda.min_dcf(scores, is_target) == pytest.approx(0.25)
    assert splda.min_dcf([0, 3, 1, 2], [0, 0, 1, 1], p_target=0.5, c_miss=9) == pytest.approx(0.5)
    assert splda.b_cubed(list("aabb"), [5, 5, -1, -1]) == pytest.approx(2 * 0.75 / 1.75)


def test_calibration_recovers_the_true_ratio():
    is_target = np.arange(20_000) % 2
    llrs = np.random.default_rng(0).normal(4 * is_target - 2, 2)
    line = splda.calibrate(5 * llrs + 10, is_target, p_target=0.5)
    assert (line.scale, line.offset) == pytest.approx((0.2, -2), rel=0.05)


@pytest.mark.parametrize(
    ("is_target", "cause"), [([1, 0], "shape"), ([1, -1, 1], "True or False"), ([1, 1, 1], "both")]
)
def test_trials_with_bad_labels_are_refused(is_target, cause):
    with pytest.raises(splda.SpldaError, match=cause):
        splda.eer([1, 2, 3], is_target)
