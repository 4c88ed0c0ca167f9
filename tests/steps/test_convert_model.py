"""Each toolkit's scoring is written out here from its equations, on files read without splda."""

import re
import shutil

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

from splda.backend import Backend
from splda.base.errors import SpldaError
from splda.formats.kaldi import objects
from splda.formats.kaldi.tables import VectorTable, read_vectors, write_vectors
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing
from splda.plda.scoring import Scorer
from splda.store.models import model_files
from tests.harness import config, contents, rows, step, warnings_in

RANDOM = np.random.default_rng(0)
RAW = VectorTable(list("abcdefgh"), RANDOM.normal(1, 1, (8, 6)), "raw")
MEAN, LDA, MEAN2 = RANDOM.normal(size=6), RANDOM.normal(size=(4, 6)), RANDOM.normal(size=4) / 3
ROTATION = np.linalg.qr(RANDOM.normal(size=(6, 6)))[0]


def plda_of(dim):
    random = np.random.default_rng(dim)
    return random.normal(size=dim) / 4, random.normal(size=(dim, dim)), random.uniform(0.1, 5, dim)


def unit(vectors, root_dim=False):
    length = np.sqrt(vectors.shape[1]) if root_dim else 1
    return length * vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def llr(points, psi):
    """Every pair's score, where the within-speaker covariance is I."""
    mean, variance = psi / (psi + 1) * points[:, None], 1 + psi / (psi + 1)
    same = np.log(variance) + (points - mean) ** 2 / variance
    return (np.log(1 + psi) + points**2 / (1 + psi) - same).sum(axis=2) / 2


def load(path):
    with h5py.File(path) as file:
        return {name: file[name][()] for name in file}


def their_scores(toolkit, path):
    x = RAW.vectors
    if toolkit == "wespeaker":
        f, scp = load(path), path.with_name(f"{path.name}.mean.scp")
        x = x - read_vectors(scp).vectors.mean(axis=0) if scp.exists() else x
        scale = (lambda v: unit(v, True)) if f["normalize_length"] else (lambda v: v)
        return llr(scale(scale(x) @ f["transform"].T + f["offset"]), f["psi"])
    if toolkit == "pyannote":
        f = {**np.load(path / "xvec_transform.npz"), **np.load(path / "plda.npz")}
        x = unit(unit(x - f["mean1"], True) @ f["lda"] - f["mean2"], True)
        return llr((x - f["mu"]) @ f["tr"].T, f["psi"])
    mean, transform, psi = objects.read_plda(path / "plda")
    if toolkit == "vbx":
        f = load(path / "transform.h5")
        x = unit(unit(x - f["mean1"]) @ f["lda"] - f["mean2"])
    else:
        matrix = objects.read_matrix(path / "transform.mat")
        x = np.c_[x - objects.read_vector(path / "mean.vec"), np.ones(len(x))]
        x = unit(x[:, : matrix.shape[1]] @ matrix.T, True)
    return llr((x - mean) @ transform.T, psi)


def our_scores(model, simple=False):
    vectors = model.prepare(RAW).vectors
    return Scorer(model.plda, simple, simple).pair(vectors, vectors).matrix()


def kaldi(path, matrix=LDA, plda=None):
    path.mkdir()
    objects.write_vector(path / "mean.vec", MEAN)
    objects.write_matrix(path / "transform.mat", matrix)
    objects.write_plda(path / "plda", *(plda or plda_of(len(matrix))))


def vbx(path, mean2=MEAN2):
    path.mkdir()
    with h5py.File(path / "transform.h5", "w") as file:
        file.update(mean1=MEAN, lda=LDA.T, mean2=mean2)
    objects.write_plda(path / "plda", *plda_of(4))


def pyannote(path):
    path.mkdir()
    np.savez(path / "xvec_transform.npz", mean1=MEAN, lda=LDA.T, mean2=MEAN2)
    np.savez(path / "plda.npz", **dict(zip(("mu", "tr", "psi"), plda_of(4), strict=True)))


def wespeaker(path, normalize=0, centred=0, shift=0.0):
    mu, transform, psi = plda_of(6)
    with h5py.File(path, "w") as file:
        file.update(mu=mu, transform=transform, psi=psi, offset=shift - transform @ mu)
        file.update(normalize_length=normalize, subtract_train_set_mean=centred)


# Each source: its toolkit, how to write it, whether it has WeSpeaker's normalisation of T·x, and
# the toolkits that can express it.
SOURCES = {
    "lda": ("kaldi", kaldi, False, "kaldi vbx pyannote"),
    "offset": ("kaldi", lambda p: kaldi(p, np.c_[LDA, MEAN2]), False, "kaldi vbx pyannote"),
    "tall": ("kaldi", lambda p: kaldi(p, np.c_[np.r_[ROTATION, LDA], np.ones(10)]), False, "kaldi"),
    "whitened": ("kaldi", lambda p: kaldi(p, np.diag(1.0 + MEAN**2)), False, "kaldi vbx pyannote"),
    "rotated": ("kaldi", lambda p: kaldi(p, np.c_[3 * ROTATION, MEAN]), False, "all"),
    "vbx": ("vbx", vbx, False, "vbx pyannote"),
    "one mean": ("vbx", lambda p: vbx(p, np.zeros(4)), False, "kaldi vbx pyannote"),
    "pyannote": ("pyannote", pyannote, False, "vbx pyannote"),
    "plain": ("wespeaker", wespeaker, False, "wespeaker"),
    "own offset": ("wespeaker", lambda p: wespeaker(p, shift=0.5), False, "wespeaker"),
    "normalised": ("wespeaker", lambda p: wespeaker(p, 1), True, "all"),
    "centred": ("wespeaker", lambda p: wespeaker(p, 1, 1), True, "all"),
}


@pytest.mark.parametrize("target", ["kaldi", "vbx", "pyannote", "wespeaker"])
@pytest.mark.parametrize("source", SOURCES)
def test_a_conversion_keeps_every_score_or_writes_nothing(tmp_path, source, target):
    toolkit, make, simple, able = SOURCES[source]
    old, new = tmp_path / "old", tmp_path / "new"
    make(old)
    if able != "all" and target not in able:
        with pytest.raises(SpldaError, match=r"files cannot express .*old: \w+"):
            step("convert-model", f"--to={target}", old, new)
        assert list(tmp_path.iterdir()) == [old]
        return
    step("convert-model", f"--to={target}", old, new)
    model = Backend.read(old)
    assert_allclose(our_scores(model, simple), their_scores(toolkit, old), atol=1e-9)
    simple = target == "wespeaker" and model.preprocessing.scales_last
    assert_allclose(their_scores(target, new), our_scores(model, simple), atol=1e-4)
    assert_allclose(our_scores(Backend.read(new)), our_scores(model), atol=1e-4)


@pytest.mark.parametrize("source", SOURCES)
def test_a_stage_folder_holds_any_model_and_it_converts_back(tmp_path, source):
    toolkit, make, _, _ = SOURCES[source]
    make(tmp_path / "old")
    kaldi(stage := tmp_path / "stage")  # Left by an earlier run.
    given = Backend.read(tmp_path / "old")
    for model in given, given.recentred(RAW.vectors.mean(axis=0)):
        model.save(stage)
        again = Backend.read(stage)
        assert all(path.is_file() for path in model_files(stage))
        assert_allclose(our_scores(again), our_scores(model), atol=1e-4)
        assert_allclose(*(our_scores(m.recentred(-MEAN)) for m in (again, model)), atol=1e-4)
    step("convert-model", f"--to={toolkit}", stage, tmp_path / "back")
    simple = toolkit == "wespeaker" and model.preprocessing.scales_last
    assert_allclose(their_scores(toolkit, tmp_path / "back"), our_scores(model, simple), atol=1e-4)


@pytest.mark.parametrize("make", [vbx, pyannote, wespeaker, lambda path: wespeaker(path, 1, 1)])
def test_centring_anew_replaces_every_mean_before_the_last_scaling(tmp_path, make):
    make(tmp_path / "old")
    model = Backend.read(tmp_path / "old").recentred(mean := RAW.vectors.mean(axis=0))
    want = RAW.vectors - mean
    if make is wespeaker:
        assert not model.plda.mean.any()
    else:
        want = unit(want @ LDA.T if make in (vbx, pyannote) else want, True)
    assert_allclose(model.prepare(RAW).vectors, want, atol=1e-6)


def test_a_mean_that_wespeaker_will_not_load_is_pointed_out(tmp_path, caplog):
    kaldi(tmp_path / "old", np.eye(6))
    step("convert-model", "--to=wespeaker", tmp_path / "old", tmp_path / "new")
    assert f"--indomain_scp_path {tmp_path}/new.mean.scp" in warnings_in(caplog)[0]


def test_a_zero_psi_is_raised_only_when_asked(tmp_path):
    kaldi(tmp_path / "old", plda=(*plda_of(4)[:2], np.array([3.0, 1, 0, 0])))
    arguments = "--to=pyannote", tmp_path / "old", tmp_path / "new"
    with pytest.raises(SpldaError, match=r"2 of 4 dimensions.*--psi-floor"):
        step("convert-model", *arguments)
    step("convert-model", "--psi-floor=1e-6", *arguments)
    assert list(np.load(tmp_path / "new/plda.npz")["psi"]) == [3, 1, 1e-6, 1e-6]


def test_a_missing_mean_is_asked_for(tmp_path):
    kaldi(old := tmp_path / "old")
    want = their_scores("kaldi", old)
    mean = (old / "mean.vec").rename(tmp_path / "mean.vec")
    with pytest.raises(SpldaError, match="give --mean"):
        step("convert-model", "--to=vbx", old, tmp_path / "new")
    step("convert-model", "--to=vbx", f"--mean={mean}", old, tmp_path / "new")
    assert_allclose(their_scores("vbx", tmp_path / "new"), want, atol=1e-6)


@pytest.mark.parametrize("stray_mean", [False, True])
def test_a_centring_in_the_last_column_is_replaced_and_not_added_to(tmp_path, stray_mean):
    kaldi(plain := tmp_path / "plain")
    kaldi(offset := tmp_path / "offset", np.c_[LDA, -LDA @ MEAN])
    if not stray_mean:
        (offset / "mean.vec").unlink()
        assert_allclose(our_scores(Backend.load(offset)), their_scores("kaldi", plain), atol=1e-4)
    objects.write_vector(plain / "mean.vec", RAW.vectors.mean(axis=0))
    step("convert-model", "--to=kaldi", f"--mean={plain}/mean.vec", offset, tmp_path / "new")
    assert_allclose(*(their_scores("kaldi", p) for p in (tmp_path / "new", plain)), atol=1e-4)


def test_an_offset_that_the_plda_was_trained_behind_stays(tmp_path):
    matrix = np.c_[LDA, 10 * MEAN2]
    seen = unit(
        np.c_[np.random.default_rng(0).normal(size=(500, 6)), np.ones(500)] @ matrix.T, True
    )
    kaldi(old := tmp_path / "old", matrix, (seen.mean(axis=0), *plda_of(4)[1:]))
    step("convert-model", "--to=kaldi", f"--mean={old}/mean.vec", old, tmp_path / "new")
    assert_allclose(their_scores("kaldi", tmp_path / "new"), their_scores("kaldi", old), atol=1e-4)


def test_a_folder_with_no_transform_is_of_untransformed_vectors(tmp_path, caplog):
    kaldi(old := tmp_path / "old", np.eye(6))
    want = their_scores("kaldi", old)
    (old / "transform.mat").rename(old / "lda.mat")
    with pytest.raises(SpldaError, match=r"If lda\.mat is its transform"):
        Backend.load(old)
    (old / "lda.mat").unlink()
    assert_allclose(our_scores(Backend.load(old)), want, atol=1e-6)
    assert "no transform.mat" in warnings_in(caplog)[0]
    objects.write_vector(old / "mean.vec", np.ones(9))
    with pytest.raises(SpldaError, match=r"from the 9 dimensions of mean\.vec to the 6"):
        Backend.load(old)
    (old / "mean.vec").unlink()
    with pytest.raises(SpldaError, match=r"dimension 5.* dimension 6"):
        Backend.load(old).adapt(RAW.vectors[:, :5])


def test_a_transform_that_a_stage_wrote_is_missed(run_copy):
    (run_copy / "source/transform.mat").unlink()
    with pytest.raises(SpldaError, match=r"transform\.mat is missing"):
        Backend.load(run_copy / "source")


def test_wespeakers_file_with_no_flags_centres_and_normalises(tmp_path):
    wespeaker(path := tmp_path / "plda", 1, 1)
    want = their_scores("wespeaker", path)
    with h5py.File(path, "a") as file:
        del file["normalize_length"], file["subtract_train_set_mean"]
    assert_allclose(our_scores(model := Backend.load(path), simple=True), want, atol=1e-9)
    assert model.preprocessing.centres


@pytest.mark.parametrize("normalize", [0, 1])
def test_the_setting_that_the_warnings_name_gives_wespeakers_scores(tmp_path, normalize, caplog):
    wespeaker(old := tmp_path / "old", normalize)
    step("train-source", old, tmp_path / "first")
    step("convert-model", "--to=wespeaker", old, tmp_path / "new")
    in_recipe, in_conversion = warnings_in(caplog)
    assert in_recipe == in_conversion
    setting = dict([re.search(r"'(\w+): (\w+)'", in_recipe).groups()])
    got = Backend.load(old).score(RAW.vectors, RAW.vectors, **setting)
    assert_allclose(got, their_scores("wespeaker", tmp_path / "new"), atol=1e-6)
    caplog.clear()
    step("train-source", config(tmp_path, **setting), old, tmp_path / "second")
    assert warnings_in(caplog) == []


def isotropic(path, psi):
    identity = np.eye(len(psi))
    Backend(Preprocessing(0 * psi, identity), Plda(0 * psi, identity, psi)).save(path)
    return path


@pytest.mark.parametrize("target", ["vbx", "pyannote"])
def test_axes_that_the_toolkit_drops_are_pointed_out(tmp_path, target, caplog):
    wide = isotropic(tmp_path / "wide", np.full(160, 1.3))
    step("convert-model", f"--to={target}", wide, tmp_path / "new")
    (warning,) = warnings_in(caplog)
    assert "128 strongest of the model's 160 axes. That drops 20.0%" in warning
    narrow = isotropic(tmp_path / "narrow", np.repeat([1.3, 0], [128, 32]))
    step("convert-model", f"--to={target}", "--psi-floor=1e-6", narrow, tmp_path / "new")
    assert warnings_in(caplog) == [warning]


def test_the_fa_that_is_printed_makes_up_for_a_models_scale(tmp_path, caplog):
    psi = np.linspace(4, 1, 6)
    old, new = isotropic(tmp_path / "old", psi), isotropic(tmp_path / "new", psi / 3)
    step("convert-model", "--to=pyannote", f"--tuned-for={old}", new, tmp_path / "out")
    (warning,) = warnings_in(caplog)
    assert "too few" in warning and "by 3.00" in warning and warning.endswith("Fa=0.21")
    step("convert-model", "--to=vbx", tmp_path / "out", tmp_path / "same")
    assert warnings_in(caplog) == [warning]


def test_fa_is_taken_to_be_tuned_for_the_experiments_source(run_copy, caplog):
    old = Backend.load(run_copy / "adapt").plda.psi * 4
    isotropic(run_copy / "source", old + 4e-6)
    step("convert-model", "--to=vbx", "--psi-floor=1e-6", run_copy / "adapt", run_copy / "out")
    (warning,) = warnings_in(caplog)
    assert f"than {run_copy / 'source'}" in warning and warning.endswith("Fa=1.2")


@pytest.mark.parametrize("target", ["kaldi", "vbx", "pyannote", "wespeaker"])
def test_an_isotropic_model_scores_by_cosine_in_every_toolkit(tmp_path, target):
    Backend.isotropic(6).recentred(MEAN).save(tmp_path / "ours")
    step("convert-model", f"--to={target}", tmp_path / "ours", tmp_path / "new")
    centred = unit(RAW.vectors - MEAN, False)
    got, cosines = their_scores(target, tmp_path / "new").ravel(), (centred @ centred.T).ravel()
    assert np.corrcoef(got, cosines)[0, 1] == pytest.approx(1, abs=1e-9)


def test_the_published_model_needs_no_other_fa(kaldi_reference, tmp_path, caplog):
    Backend.load(kaldi_reference / "third-party").recentred(np.zeros(256)).save(tmp_path / "ours")
    step("convert-model", "--to=vbx", tmp_path / "ours", tmp_path / "new")
    assert warnings_in(caplog) == []


def test_the_plda_alone_goes_from_wespeaker_to_kaldi(tmp_path):
    wespeaker(tmp_path / "old")
    step("convert-model", "--to=kaldi", "--plda-only", tmp_path / "old", tmp_path / "plda")
    mean, transform, psi = objects.read_plda(tmp_path / "plda")
    got = llr((RAW.vectors - mean) @ transform.T, psi)
    assert_allclose(got, their_scores("wespeaker", tmp_path / "old"), atol=1e-9)


def test_another_toolkits_plda_is_not_written_over(tmp_path):
    kaldi(old := tmp_path / "old")
    before = contents(old)
    with pytest.raises(SpldaError, match="holds a model for Kaldi"):
        step("convert-model", "--to=vbx", shutil.copytree(old, tmp_path / "new"), old)
    assert contents(old) == before


def test_models_are_found_where_their_toolkits_keep_them(tmp_path):
    for make, name in (pyannote, "pipeline"), (wespeaker, "exp"):
        (tmp_path / name).mkdir()
        make(tmp_path / name / "plda")
        assert model_files(tmp_path / name) == model_files(tmp_path / name / "plda")
    with pytest.raises(SpldaError, match="is not a back end"):
        Backend.read(tmp_path)


@pytest.mark.parametrize("target", ["vbx", "pyannote"])
def test_the_real_vbx_model_gives_kaldis_scores_from_raw_vectors(kaldi_reference, tmp_path, target):
    folder = kaldi_reference / "third-party"
    step("convert-model", f"--to={target}", folder, tmp_path)
    enroll, test, want = zip(*rows(folder / "scores"), strict=True)
    for model in map(Backend.read, (folder, tmp_path)):
        table = model.prepare(read_vectors(folder / "ES2005a.256.ark"))
        pairs = Scorer(model.plda).pair(table.vectors, table.vectors)
        got = pairs.trials(table.rows(enroll, ""), table.rows(test, ""))
        assert_allclose(got, np.array(want, float), atol=1e-3)


@pytest.mark.parametrize("source", ["vbx", "pyannote", "plain", "normalised", "centred"])
def test_a_toolkits_model_adapts_and_goes_back_to_it(tmp_path, source):
    toolkit, make, simple, _ = SOURCES[source]
    old, data, start, adapted = (tmp_path / name for name in ("old", "data", "init", "adapt"))
    make(old)
    random, truth = np.random.default_rng(1), np.repeat(np.arange(6), 20)
    vectors = 1 + 3 * ROTATION[truth] + random.normal(0, 0.1, (120, 6))
    data.mkdir()
    write_vectors(data / "xvector.ark", [f"u{row:03}" for row in range(120)], vectors)
    start.mkdir()
    (start / "utt2spk").write_text("".join(f"u{row:03} s{row // 20}\n" for row in range(120)))

    step("adapt-model", old, data, start / "utt2spk", adapted)
    step("convert-model", f"--to={toolkit}", "--psi-floor=1e-6", adapted, tmp_path / "new")

    got = their_scores(toolkit, tmp_path / "new")
    assert_allclose(got, our_scores(Backend.read(adapted), simple), rtol=1e-3, atol=1e-2)
    assert np.abs(got - their_scores(toolkit, old)).max() > 0.3
