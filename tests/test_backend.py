import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import splda
from splda import Backend, SpldaError
from splda.formats.kaldi.tables import read_vectors
from tests.harness import rand_index, rows, scores, step, warnings_in

RNG = np.random.default_rng(0)
SPEAKERS, HIDDEN = np.arange(600) % 100, np.arange(240) % 30
SOURCE = 5 + 2 * RNG.normal(size=(100, 16))[SPEAKERS] + RNG.normal(size=(600, 16))
NEW = -3 + 2 * RNG.normal(size=(30, 16))[HIDDEN] + RNG.normal(size=(240, 16))


@pytest.fixture(scope="module")
def source():
    return Backend.train(SOURCE, SPEAKERS, transform="lda", lda_dim=12)


@pytest.fixture(scope="module")
def adapted(source):
    return source.adapt(NEW)


def test_a_pairs_score_does_not_depend_on_what_is_scored_with_it(adapted, caplog):
    together = adapted.score(NEW[:30], NEW[30:60])
    assert_allclose(adapted.score(NEW[0], NEW[30]), together[:1, :1])
    assert np.diag(together).mean() > 0 > together.mean()
    assert warnings_in(caplog) == []


def test_it_scores_as_the_functions_do_on_vectors_preprocessed_by_hand():
    model = splda.train(splda.preprocess(SOURCE), SPEAKERS)
    sides = (splda.preprocess(x, SOURCE.mean(axis=0)) for x in (SOURCE[:4], SOURCE[4:9]))
    got = Backend.train(SOURCE, SPEAKERS).score(SOURCE[:4], SOURCE[4:9], num_utts=[1, 2, 3, 4])
    assert_allclose(got, splda.score(model, *sides, num_utts=[1, 2, 3, 4]), rtol=1e-6)


def test_adapting_finds_the_speakers_and_changes_neither_the_source_nor_the_vectors(source):
    before, vectors = source.score(SOURCE[:3], SOURCE[3:6]), NEW.copy()
    assert rand_index(HIDDEN, source.adapt(vectors).found.labels) > 0.8
    assert_array_equal(source.score(SOURCE[:3], SOURCE[3:6]), before)
    assert_array_equal(vectors, NEW)
    assert source.found is None


def test_it_gives_the_recipes_speakers_and_scores(small_task, small_run):
    new, enroll, test = (
        read_vectors(small_task / part / "ivector.ark") for part in ("adapt", "enroll", "test")
    )
    adapted = Backend.load(small_run / "source").adapt(new.vectors)
    names = [speaker for _, speaker in rows(small_run / "adapt/utt2spk")]
    assert rand_index(names, adapted.found.labels) == 1

    (model, *keys), *_ = rows(small_task / "enroll/spk2utt")
    trials = [(at, row[1]) for at, row in enumerate(rows(small_task / "trials")) if row[0] == model]
    places, tests = map(list, zip(*trials, strict=True))
    mean = enroll.vectors[enroll.rows(keys, "")].mean(axis=0)
    for backend in (adapted, Backend.load(small_run / "adapt")):
        got = backend.score(mean, test.vectors[test.rows(tests, "")], num_utts=len(keys))
        assert_allclose(got[0], scores(small_run / "scores/adapted")[places], atol=2e-3)


def test_what_is_saved_is_loaded_whole(source, adapted, tmp_path):
    source.save(folder := tmp_path / "new" / "model")
    again = Backend.load(str(folder)).adapt(NEW)
    assert_allclose(again.score(NEW[:3], NEW[3:]), adapted.score(NEW[:3], NEW[3:]), atol=1e-6)

    adapted.save(folder)
    again = Backend.load(folder)
    assert_allclose(again.score(NEW[:3], NEW[3:]), adapted.score(NEW[:3], NEW[3:]), atol=1e-6)
    assert_array_equal(again.found.labels, adapted.found.labels)
    assert again.summary is None


def test_saving_over_a_stages_model_leaves_nothing_of_it(run_copy, adapted):
    adapted.save(run_copy / "source")
    assert Backend.load(run_copy / "source").found is not None
    assert not (run_copy / "source/summary.npz").exists()


def test_a_summary_is_not_taken_for_that_of_a_model_that_replaced_its_own(run_copy):
    assert Backend.load(run_copy / "source").summary is not None
    shutil.copy(run_copy / "adapt/plda", run_copy / "source/plda")
    assert Backend.load(run_copy / "source").summary is None


@pytest.mark.parametrize("toolkit", ["vbx", "pyannote", "wespeaker"])
def test_it_loads_each_toolkits_model(toolkit, tmp_path):
    (ours := Backend.train(SOURCE, SPEAKERS)).save(tmp_path / "ours")
    step("convert-model", f"--to={toolkit}", tmp_path / "ours", tmp_path / "theirs")
    sides = SOURCE[:3], SOURCE[3:9]
    assert_allclose(Backend.load(tmp_path / "theirs").score(*sides), ours.score(*sides), atol=1e-3)


def test_bad_arguments_are_named(source, tmp_path):
    (tmp_path / "file").touch()
    for call, cause in [
        (lambda: source.score(NEW[:, :12], NEW), "enroll.* dimension 12.* dimension 16"),
        (lambda: source.adapt(NEW, lda_dim=3, transform="lda"), "no effect"),
        (lambda: source.save(tmp_path / "file"), "cannot make the folder"),
        (lambda: Backend.load(tmp_path / "absent"), "no such file or folder"),
    ]:
        with pytest.raises(SpldaError, match=cause):
            call()
