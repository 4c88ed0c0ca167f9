"""Each stage as a step over folders: by hand, on a Kaldi tree, and with the user's own files."""

import logging
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import splda
from splda import SpldaError
from splda.adaptation.problem import Problem
from splda.formats.kaldi.tables import read_vectors, write_vectors
from splda.recipe import evaluation
from tests.harness import (
    change_vectors,
    config,
    contents,
    figure,
    rand_index,
    rows,
    run_sh,
    scores,
    shell,
    stages,
    step,
    warnings_in,
    write_rows,
)

MODEL = "mean.vec", "transform.mat", "plda"
SCORING = "data/enroll", "data/test", "data/trials"
DATA, EXP = Path("data"), Path("exp")


@pytest.fixture(autouse=True)
def in_a_copy(task_copy, run_copy, tmp_path, monkeypatch):
    """data/ is the small task, and exp/ what stages 1 to 4 made of it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(evaluation, "report_html", lambda summary: "")  # Plotting is slow.


@pytest.fixture
def starts(monkeypatch):
    """The setting `start` of each problem that is posed."""
    seen, make = [], Problem.__init__

    def note(problem, *arguments, **keywords):
        make(problem, *arguments, **keywords)
        seen.append(problem.settings.start)

    monkeypatch.setattr(Problem, "__init__", note)
    return seen


def test_the_stages_by_hand_on_any_folders_give_the_recipes_files():
    step("train-source", "data/source", "a/model")
    step("start-clusters", "a/model", "data/adapt", "b")
    step("adapt-model", "a/model", "data/adapt", "b/utt2spk", "c")
    step("score-trials", "--mean-of=c", "--adapt=data/adapt", "a/model", *SCORING, "d/before")
    step("score-trials", "c", *SCORING, "c/after")  # As Kaldi does, among the model's files.

    for mine, theirs in (("a/model", "source"), ("b", "init"), ("c", "adapt")):
        assert contents(Path(mine)).items() >= contents(EXP / theirs).items()
    assert rows("d/before") == rows("exp/scores/unadapted")
    assert rows("c/after") == rows("exp/scores/adapted")


def test_python_the_stand_in_and_the_stages_adapt_alike():
    source, adapt = (read_vectors(DATA / part / "ivector.ark") for part in ("source", "adapt"))
    utt2spk = {key: speaker for speaker, *keys in rows("data/source/spk2utt") for key in keys}
    labelled, vectors = splda.preprocess(source.vectors), splda.preprocess(adapt.vectors)
    labels = [utt2spk[key] for key in source.keys]
    model = splda.train(labelled, labels)
    result = splda.adapt(model, vectors, source_vectors=labelled, source_labels=labels)
    write_vectors("ark:source.ark", source.keys, labelled)
    write_vectors("ark:adapt.ark", adapt.keys, vectors)
    step("train-plda", "ark:data/source/spk2utt", "ark:source.ark", "plda")
    given = "--source-vectors=ark:source.ark", "--source-spk2utt=ark:data/source/spk2utt"
    step("adapt-plda", *given, "--utt2spk-out=found", "plda", "ark:adapt.ark", "adapted")

    assert rows("found") == rows("exp/adapt/utt2spk")
    assert rand_index(result.labels, [speaker for _, speaker in rows("found")]) == 1
    for path in ("adapted", "exp/adapt/plda"):
        np.testing.assert_allclose(splda.read_plda(path).within, result.model.within, atol=1e-6)


def lay_out_as_sre16():
    """Lists in data/, vectors in exp/ behind an scp with relative paths, and no mean.vec."""
    for part in ("source", "adapt", "enroll", "test"):
        folder, table = Path(f"exp/xvectors_{part}"), read_vectors(DATA / part / "ivector.ark")
        folder.mkdir()
        targets = f"ark,scp:{folder}/xvector.1.ark,{folder}/xvector.scp"
        write_vectors(targets, table.keys, table.vectors)
        (DATA / part / "ivector.ark").unlink()
    for name in ("plda", "transform.mat"):
        shutil.copy(EXP / "source" / name, "exp/xvectors_source")
    return [
        *(f"--{part}=exp/xvectors_{part}" for part in ("adapt", "enroll", "test")),
        *("--enroll-spk2utt=data/enroll/spk2utt", "--trials=data/trials", "--exp=exp/splda"),
    ]


def test_a_kaldi_tree_runs_from_one_command_and_each_logged_line_again_by_hand(small_run):
    options = lay_out_as_sre16()
    before = contents(Path())
    done = run_sh("--source=exp/xvectors_source", "--source-spk2utt=data/source/spk2utt", *options)
    assert done.returncode == 0, done.stderr
    made = contents(EXP / "splda")
    assert made.items() >= contents(small_run).items() and b"adapted:   EER" in done.stdout
    assert {p: x for p, x in contents(Path()).items() if "splda" not in p} == before

    logs = sorted((EXP / "splda").glob("*/log/*.log"), key=os.path.getmtime)
    lines = [log.read_text().partition("\n")[0].removeprefix("# ") for log in logs]
    shutil.rmtree(EXP / "splda")
    assert shell("bash", "-ec", "\n".join(lines)).returncode == 0
    assert set(made) - set(contents(EXP / "splda")) == {"RESULTS", "report.html"}
    assert contents(EXP / "splda").items() <= made.items()


def test_a_kaldi_trees_model_needs_no_mean(small_run):
    done = run_sh("--source-model=exp/xvectors_source", *lay_out_as_sre16(), "--stop-stage=1")
    assert done.returncode == 0, done.stderr
    assert set(contents(EXP / "splda/source")) == {"plda", "transform.mat", "stage.json"}
    step("start-clusters", "exp/splda/source", "exp/xvectors_adapt", "init")
    step("adapt-model", "exp/splda/source", "exp/xvectors_adapt", "init/utt2spk", "new")
    scoring = "exp/xvectors_enroll", "exp/xvectors_test", "data/trials", "out"
    options = "--mean-of=new", "--adapt=exp/xvectors_adapt", "--enroll-spk2utt=data/enroll/spk2utt"
    step("score-trials", *options, "exp/splda/source", *scoring)
    assert rows("out") == rows(small_run / "scores/unadapted")


@pytest.mark.parametrize("toolkit", ["pyannote", "vbx", "wespeaker"])
def test_another_toolkits_model_is_a_source_model(toolkit):
    step("convert-model", f"--to={toolkit}", "exp/source", "theirs")
    stages(DATA, "other", "--source-model=theirs", last=5)
    np.testing.assert_allclose(
        scores("other/scores/unadapted"), scores("exp/scores/unadapted"), rtol=1e-4, atol=1e-3
    )
    step("start-clusters", "theirs", "data/adapt", "direct")
    assert (
        rand_index(*([x for _, x in rows(f"{d}/utt2spk")] for d in ("direct", "other/init"))) == 1
    )


@pytest.mark.parametrize("form", ["xvector.npz", "embeddings.npz", "npy"])
def test_numpys_files_are_found_in_a_data_folder(form):
    table = read_vectors(DATA / "adapt/ivector.ark")
    Path("mine").mkdir()
    if form == "npy":
        for key, vector in zip(table.keys, table.vectors, strict=True):
            np.save(f"mine/{key}.npy", vector[None])
    else:
        np.savez(f"mine/{form}", **dict(zip(table.keys, table.vectors, strict=True)))
    step("start-clusters", "exp/source", "mine", "init")
    assert rows("init/utt2spk") == rows("exp/init/utt2spk")


def test_our_own_start_leaves_the_settings_alone(starts, caplog):
    stages(DATA, EXP, first=3, last=3)
    assert "labels" not in starts and "your own" not in caplog.text


@pytest.mark.parametrize("record", ["kept", "removed"])
def test_the_users_start_is_named_and_honoured(record, starts, caplog):
    shutil.copy("data/reference/utt2spk", "exp/init/utt2spk")
    if record == "removed":
        Path("exp/init/stage.json").unlink()
    with pytest.raises(SpldaError, match=r"stage 3 .* stale"):
        stages(DATA, EXP, first=4)
    stages(DATA, EXP, first=3)
    assert starts[-1] == "labels" and "using your own exp/init/utt2spk" in caplog.text

    stages(DATA, "other", "--start-labels=data/reference/utt2spk")
    for name in ("plda", "utt2spk"):
        assert Path("other/adapt", name).read_bytes() == Path("exp/adapt", name).read_bytes()


def test_the_users_start_is_checked():
    write_rows(EXP / "init/utt2spk", rows("exp/init/utt2spk")[1:])
    with pytest.raises(SpldaError, match=r"init/utt2spk: no speaker for 1 .*adapt-0000000"):
        stages(DATA, EXP, first=3)


def test_by_hand_a_start_from_other_data_is_called_stale(caplog):
    change_vectors(DATA / "adapt/ivector.ark", lambda x: x + 1)
    step("adapt-model", "exp/source", "data/adapt", "exp/init/utt2spk", "out")
    assert "init/utt2spk is stale, and is used all the same: the data" in warnings_in(caplog)[0]


def test_the_users_source_model_is_used_without_our_summary_of_another(caplog):
    step("copy-plda", "--smoothing=0.1", "exp/source/plda", "exp/source/plda")
    with pytest.raises(SpldaError, match=r"stage 2 .* stale"):
        stages(DATA, EXP, first=3)
    stages(DATA, EXP, first=2)
    assert "using your own exp/source/plda" in caplog.text
    stages(DATA, "other", "--source-model=exp/source")
    assert rows("exp/scores/adapted") == rows("other/scores/adapted")


@pytest.mark.parametrize("with_speakers", [False, True])
def test_the_users_adapted_model_is_scored_and_written_up(with_speakers, small_run, caplog):
    for folder in ("init", "adapt"):
        shutil.rmtree(EXP / folder)
    Path("exp/adapt").mkdir()
    for name in MODEL:
        shutil.copy(small_run / ("source" if name == "plda" else "adapt") / name, "exp/adapt")
    if with_speakers:
        shutil.copy("data/reference/utt2spk", "exp/adapt")
    stages(DATA, EXP, config(Path(), calibrate=True), first=4, last=5)

    assert "using your own exp/adapt/mean.vec" in caplog.text
    assert rows("exp/scores/adapted") == rows(small_run / "scores/unadapted")
    results = Path("exp/RESULTS").read_text()
    assert figure(results, "adapted: +EER") == figure(results, "unadapted: +EER")
    assert ("adjusted Rand index: 1.000" in results) == with_speakers
    assert results in Path("exp/report.html").read_text()
    generic = splda.Backend.load("exp/adapt").line.apply(scores("exp/scores/adapted"))
    np.testing.assert_allclose(scores("exp/scores/calibrated"), generic, atol=1e-4)


def test_the_users_scores_are_matched_to_the_trials_by_key(caplog):
    perfect = [(a, b, str(int(label == "target"))) for a, b, label in rows("data/trials")]
    write_rows(EXP / "scores/unadapted", perfect[::-1])
    stages(DATA, EXP, first=5, last=5)
    assert "using your own exp/scores/unadapted" in caplog.text
    assert "unadapted: EER 0.00%" in Path("exp/RESULTS").read_text()


def test_a_stage_that_runs_puts_the_users_file_aside_and_never_writes_through_it(small_run):
    Path("mine").write_text("my start")
    Path("exp/init/utt2spk").unlink()
    Path("exp/init/utt2spk").symlink_to(Path("mine").absolute())
    stages(DATA, EXP, first=2, last=2)
    assert Path("exp/init/.backup/utt2spk").read_text() == "my start"
    assert rows("exp/init/utt2spk") == rows(small_run / "init/utt2spk")


def test_jobs_and_checkpoints_leave_the_users_other_files_alone():
    for name in ("scratch/notes", "checkpoint.pt", ".other.1234.tmp"):
        Path("out", name).parent.mkdir(parents=True, exist_ok=True)
        Path("out", name).write_text("mine")
    before = contents(Path("out"))
    step("adapt-model", "exp/source", "data/adapt", "exp/init/utt2spk", "out")
    step("score-trials", "--nj=2", "out", *SCORING, "out/scores")
    assert before.items() < contents(Path("out")).items()


@pytest.mark.parametrize(
    "words",
    [
        ("start-clusters", "exp/source", "data/adapt", "data/adapt"),
        ("adapt-model", "exp/source", "data/adapt", "exp/init/utt2spk", "exp/source"),
        ("adapt-model", "exp/source", "data/adapt", "exp/adapt/utt2spk", "exp/adapt"),
        ("score-trials", "exp/adapt", *SCORING, "data/trials"),
    ],
)
def test_a_step_does_not_write_over_its_input(words):
    before = contents(Path())
    with pytest.raises(SpldaError, match="would be overwritten"):
        step(*words)
    assert contents(Path()) == before


@pytest.mark.parametrize(
    ("stage", "name"),
    [(1, "source/summary.npz"), (3, "adapt/state.npz"), (4, "scores/adapted.asnorm")],
)
def test_a_protected_output_stops_its_stage_before_the_work(stage, name, monkeypatch, caplog):
    (EXP / name).touch()
    before, access = contents(EXP), os.access
    # Root may write to any file.
    monkeypatch.setattr(os, "access", lambda path, mode: path != EXP / name and access(path, mode))
    caplog.set_level(logging.INFO)
    with pytest.raises(SpldaError, match=f"{name}: it is write-protected"):
        stages(DATA, EXP, first=stage, last=stage)
    assert contents(EXP) == before and not caplog.text


def scores_of(trials):
    write_rows(DATA / "trials", trials)
    step("score-trials", "exp/adapt", *SCORING, "out")
    assert [tuple(row[:2]) for row in rows("out")] == trials
    return scores("out")


@pytest.mark.parametrize("with_list", [False, True])
def test_trials_may_pair_utterances(with_list):
    (model, first, second), test = rows("data/enroll/spk2utt")[0], rows("data/trials")[0][1]
    listed = [("one", first), ("other", second), (model, first, second)]
    write_rows(DATA / "enroll/spk2utt", listed)
    expected = scores_of([("other", test), ("one", test), (model, test)])
    if not with_list:
        Path("data/enroll/spk2utt").unlink()
    found = scores_of([(second, test), (first, test), (model, test)][: 2 + with_list])
    np.testing.assert_allclose(found, expected[: len(found)], rtol=1e-6)


def test_nists_lists_of_audio_files_find_their_vectors(small_run):
    enrolment = [(m, f"{key}.sph") for m, *keys in rows(DATA / "enroll/spk2utt") for key in keys]
    write_rows(DATA / "enroll/spk2utt", [("modelid", "segmentid"), *enrolment])
    trials = [(model, f"{test}.sph", "a", label) for model, test, label in rows(DATA / "trials")]
    write_rows(DATA / "trials", [("modelid", "segmentid", "side", "targettype"), *trials])
    stages(DATA, EXP, first=4, last=5)
    expected = [[m, f"{test}.sph", score] for m, test, score in rows(small_run / "scores/adapted")]
    assert rows(EXP / "scores/adapted") == expected


def test_an_enrolment_utterance_with_no_vector_is_a_warning(caplog):
    (model, *keys), *others = rows("data/enroll/spk2utt")
    write_rows(
        DATA / "enroll/spk2utt", [(model, "lost", *keys), *others, ("unused", "gone"), ("x",)]
    )
    step("score-trials", "exp/adapt", *SCORING, "out")
    assert rows("out") == rows("exp/scores/adapted")
    assert "2 utterances with no vector: lost, gone" in warnings_in(caplog)[0]
    with pytest.raises(SpldaError, match=r"1 of 2 trials.*lacks unused"):
        scores_of([(key, rows("data/trials")[0][1]) for key in (model, "unused")])


@pytest.mark.parametrize("part", ["enroll", "test"])
@pytest.mark.parametrize("entry", ["odd nowhere.ark:3", "odd nan.vec", "odd huge.vec"])
def test_an_entry_that_no_trial_uses_is_not_fatal(part, entry):
    table = read_vectors(DATA / part / "ivector.ark")
    write_vectors(f"ark,scp:all.ark,data/{part}/ivector.scp", table.keys, table.vectors)
    for name, value in (("nan", np.nan), ("huge", 1e20)):
        Path(f"{name}.vec").write_bytes(b"\0BFV \4\x0c\0\0\0" + np.full(12, value, "<f4").tobytes())
    with (DATA / part / "ivector.scp").open("a") as scp:
        print(entry, file=scp)
    step("score-trials", "exp/adapt", *SCORING, "out")
    np.testing.assert_allclose(scores("out"), scores("exp/scores/adapted"), rtol=1e-5, atol=1e-4)
    model, test, _ = rows("data/trials")[0]
    with pytest.raises(SpldaError, match="key odd"):
        scores_of([("odd", test) if part == "enroll" else (model, "odd")])


def test_a_mismatch_reaches_the_write_up_under_the_name_of_the_users_model():
    shutil.copytree(EXP / "source", "mine")
    change_vectors(next(DATA.glob("test/*.ark")), lambda vectors: vectors / 1000)
    stages(DATA, EXP, "--source-model=mine", first=1, last=5)
    results = (EXP / "RESULTS").read_text()
    warning = "the vectors do not match the model exp/source (a copy of mine): they seem"
    assert warning in results.partition("\nwarning: data/test/")[2]
