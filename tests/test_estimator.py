import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone, is_clusterer
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator
from sklearn.utils.validation import check_is_fitted

from splda import Backend, SpeakerClustering, SpldaError
from tests.harness import rand_index, shell

RNG = np.random.default_rng(0)
VOICES, TRUTH = 3 + 1.5 * RNG.normal(size=(60, 32)), np.arange(240) % 30
X, LATER = (VOICES[who] + RNG.normal(size=(len(who), 32)) for who in (TRUTH, np.arange(60)))


@pytest.fixture(scope="module")
def fitted():
    return SpeakerClustering().fit(X)


def test_it_finds_the_speakers_with_no_source(fitted):
    assert rand_index(TRUTH, fitted.labels_) > 0.95
    assert fitted.probabilities_.shape == (240,) and 0.6 < fitted.probabilities_.mean() <= 1


def test_it_knows_its_speakers_again_and_not_newcomers(fitted):
    predicted = pickle.loads(pickle.dumps(fitted)).predict(LATER)
    assert np.mean(predicted[:30] == fitted.labels_[:30]) > 0.9
    assert np.mean(predicted[30:] == -1) > 0.6


@pytest.mark.parametrize(
    ("names", "gap"),
    [(["spk0001", "bo"], None), (["al", "bo"], ""), ([7, 3], -1), ([7.0, 3.0], np.nan)],
)
def test_known_names_come_back_as_names(names, gap):
    clustering = SpeakerClustering().fit(X, [gap, *names, *[gap] * 237])
    assert list(clustering.labels_[31:33]) == list(clustering.predict(LATER[1:3])) == names
    assert rand_index(TRUTH, clustering.labels_) > 0.95
    assert -1 in list(clustering.predict(LATER[30:]))


def test_a_source_and_the_settings_are_used(tmp_path):
    Backend.train(X, TRUTH, transform="lda", lda_dim=20).save(tmp_path)
    clustering = SpeakerClustering(tmp_path, num_speakers=10).fit(X)
    assert len(clustering.classes_) <= 10
    with pytest.raises(SpldaError, match="dimension 32"):
        clustering.fit(X[:, :8])


def test_a_clone_has_the_parameters_and_no_result(fitted):
    copy = clone(SpeakerClustering(Backend.train(X, TRUTH), seed=4).set_params(model="bayes"))
    assert repr(copy) == "SpeakerClustering(source=Backend(name='given'), seed=4, model='bayes')"
    assert is_clusterer(copy)
    check_is_fitted(fitted)
    with pytest.raises(NotFittedError):
        check_is_fitted(clone(fitted))
    with pytest.raises(ValueError, match="n_clusters"):
        copy.set_params(n_clusters=3)


def test_it_ends_a_pipeline():
    pipeline = clone(make_pipeline(StandardScaler(), SpeakerClustering()))
    labels = pipeline.set_params(speakerclustering__seed=2).fit_predict(X)
    assert rand_index(TRUTH, labels) > 0.95
    assert_array_equal(pipeline.predict(X[:5]), labels[:5])


def test_it_does_not_import_scikit_learn():
    code = "import splda, sys; splda.SpeakerClustering(); sys.exit('sklearn' in sys.modules)"
    assert shell(sys.executable, "-c", code).returncode == 0


EXPECTED_FAILURES = {
    "check_do_not_raise_errors_in_init_or_set_params": "it takes **settings for one parameter",
    "check_estimators_empty_data_messages": "the error is a ValueError, but in our own words",
    "check_fit2d_predict1d": "predict has always taken one vector as one row",
}


@pytest.mark.filterwarnings("ignore:.*(does not inherit from|Skipping check)")
def test_scikit_learns_own_checks_pass_but_for_those_explained():
    results = check_estimator(SpeakerClustering(), on_fail=None)
    failed = {each["check_name"] for each in results if each["status"] == "failed"}
    assert len(results) > 35 and failed == set(EXPECTED_FAILURES)


@pytest.mark.parametrize("bad", [X[:0], X[:, :0], np.ma.masked_greater(X, 8), X[:, :5]])
def test_bad_data_is_our_error_and_a_value_error(fitted, bad):
    with pytest.raises(SpldaError, match=r"^X") as caught:
        fitted.predict(bad)
    assert isinstance(caught.value, ValueError)


def test_a_data_frame_is_held_to_its_columns(fitted):
    frame = pd.DataFrame(X, columns=[f"e{n}" for n in range(32)], index=np.arange(240)[::-1])
    names = pd.Series(["ann", *[pd.NA] * 239], frame.index, "string")
    clustering = SpeakerClustering().fit(frame, names)
    assert list(clustering.predict(frame)[[0, 30]]) == ["ann", "ann"]
    assert_array_equal(clustering.predict(frame.astype("Float64")), clustering.predict(X))
    with pytest.raises(ValueError, match="column 'e10' where fit had 'e2'"):
        clustering.predict(frame[sorted(frame.columns)])
    assert not hasattr(clustering.fit(X), "feature_names_in_")


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("form", [lambda x: pd.Series(list(x)), np.matrix, np.ma.masked_array])
def test_every_form_of_an_array_gives_the_same_speakers(fitted, form):
    single = LATER.astype(np.float32)
    assert_array_equal(fitted.predict(form(single)), fitted.predict(single))
