"""The recipe's results: what it writes, and what they do and do not depend on."""

import json
import shutil
from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import cosine
from scipy.stats import norm

from splda import Backend, read_plda
from splda.formats.kaldi.objects import read_matrix, read_vector, write_matrix
from splda.formats.kaldi.objects import read_plda as read_arrays
from splda.formats.kaldi.tables import read_vectors, write_vectors
from tests.harness import (
    ROOT,
    STAGE_STEPS,
    change_vectors,
    config,
    contents,
    error_rates,
    figure,
    rand_index,
    rows,
    run_sh,
    scores,
    stages,
    write_rows,
)

MODEL = "mean.vec", "transform.mat", "plda"
LOG_FOLDERS = "log", "source/log", "init/log", "adapt/log", "scores/log", "log"


@pytest.fixture(scope="module")
def whole_run(small_task, tmp_path_factory):
    """run.sh as a user runs it: its folder, its output, and the data as it was before."""
    exp, before = tmp_path_factory.mktemp("whole"), contents(small_task)
    done = run_sh("--data", small_task, "--exp", exp)
    assert done.returncode == 0, done.stderr
    return exp, done, before


def targets(data):
    return np.array([row[2] == "target" for row in rows(data / "trials")])


def eer(data, exp, system="adapted"):
    return error_rates(scores(exp / "scores" / system), targets(data))[0]


def agreement(data, exp):
    truth, found = dict(rows(data / "reference/utt2spk")), dict(rows(exp / "adapt/utt2spk"))
    return rand_index(list(truth.values()), [found[key] for key in truth])


def test_every_promised_file_is_written_and_the_results_are_printed(whole_run):
    exp, done, _ = whole_run
    assert set(contents(exp)) >= {
        *(f"source/{name}" for name in MODEL),
        *(f"adapt/{name}" for name in (*MODEL, "utt2spk", "spk2utt", "history.tsv", "state.npz")),
        *(
            "init/start.npz",
            "adapt/speakers.npz",
            "adapt/confidence",
            "adapt/review",
            "adapt/merges",
            "adapt/changes",
            "scores/cosine",
        ),
        *("init/utt2spk", "scores/unadapted", "scores/adapted", "RESULTS", "report.html"),
    }
    assert done.stdout == (exp / "RESULTS").read_bytes()
    assert b"synthetic" in done.stdout
    assert {"iteration", "bound", "speakers"} <= set(rows(exp / "adapt/history.tsv")[0])
    inverse = {key: speaker for speaker, *keys in rows(exp / "adapt/spk2utt") for key in keys}
    assert inverse == dict(rows(exp / "adapt/utt2spk"))


def test_each_log_begins_with_its_command(whole_run):
    for folder, name in zip(LOG_FOLDERS, STAGE_STEPS, strict=True):
        log = (whole_run[0] / folder / f"{name.replace('-', '_')}.log").read_text()
        assert log.startswith(f"# splda {name} --config=")
        assert "warning" not in log.lower()


def test_the_data_is_never_written(whole_run, small_task):
    assert contents(small_task) == whole_run[2]


def test_two_runs_with_one_seed_write_the_same_files(whole_run, small_run):
    assert contents(small_run).items() <= contents(whole_run[0]).items()


def test_the_results_agree_with_an_independent_computation(whole_run, small_task):
    exp = whole_run[0]
    results = (exp / "RESULTS").read_text()
    for name in ("cosine", "unadapted", "adapted"):
        rate, cost = error_rates(scores(exp / "scores" / name), targets(small_task))
        assert figure(results, f"{name}: +EER") == pytest.approx(rate, abs=0.0051)
        assert figure(results, f"{name}:.*minDCF") == pytest.approx(cost, abs=0.00051)
    assert figure(results, "speakers found:") == len(rows(exp / "adapt/spk2utt"))
    index = figure(results, "adjusted Rand index:")
    assert index == pytest.approx(agreement(small_task, exp), abs=0.00051)


@pytest.mark.parametrize(
    ("stage", "folder"), [(1, "source"), (2, "init"), (3, "adapt"), (4, "scores")]
)
def test_each_stage_can_be_rerun_alone(stage, folder, small_task, small_run, run_copy):
    shutil.rmtree(run_copy / folder)
    stages(small_task, run_copy, first=stage, last=stage)
    assert contents(run_copy) == contents(small_run)


def kaldis_pipeline(data, folder, mean_file):
    """The scores of ivector-mean, the three steps of preprocessing and ivector-plda-scoring."""
    centre, matrix = read_vector(mean_file), read_matrix(folder / "transform.mat")
    mean, transform, psi = read_arrays(folder / "plda")
    enroll, test = (
        dict(zip(table.keys, table.vectors, strict=True))
        for table in (read_vectors(data / part / "ivector.ark") for part in ("enroll", "test"))
    )
    spk2utt = {speaker: keys for speaker, *keys in rows(data / "enroll/spk2utt")}

    def embed(vectors):
        x = matrix[:, : len(centre)] @ (np.mean(vectors, axis=0) - centre)  # One centring only.
        u = transform @ (x * np.sqrt(len(x)) / np.linalg.norm(x) - mean)
        return u * np.sqrt(len(u) / np.sum(u**2 / (psi + 1 / len(vectors))))

    for model, key, _ in rows(data / "trials")[::20]:
        u, t = embed([enroll[name] for name in spk2utt[model]]), embed([test[key]])
        n = len(spk2utt[model])
        same = norm.logpdf(t, n * psi / (n * psi + 1) * u, np.sqrt(1 + psi / (n * psi + 1)))
        yield np.sum(same - norm.logpdf(t, 0, np.sqrt(1 + psi)))


def assert_kaldi_would_agree(data, exp):
    for name, folder in (("adapted", "adapt"), ("unadapted", "source")):
        written = exp / "scores" / name
        assert [row[:2] for row in rows(written)] == [row[:2] for row in rows(data / "trials")]
        expected = list(kaldis_pipeline(data, exp / folder, exp / "adapt/mean.vec"))
        np.testing.assert_allclose(scores(written)[::20], expected, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "dim"),
    [({}, 12), ({"transform": "whiten"}, 12), ({"transform": "lda", "lda_dim": 9}, 9)],
)
def test_a_model_folder_is_all_that_kaldi_needs(settings, dim, small_task, tmp_path):
    stages(small_task, tmp_path, config(tmp_path, **settings))
    assert read_plda(tmp_path / "source/plda").dim == dim
    given, kept = (read_matrix(tmp_path / name / "transform.mat") for name in ("source", "adapt"))
    is_dropped = "without the transform" in Backend.load(tmp_path / "adapt").found.verdict
    np.testing.assert_array_equal(kept, np.eye(12) if is_dropped else given)
    assert_kaldi_would_agree(small_task, tmp_path)


@pytest.mark.parametrize("in_data", [False, True])
def test_a_kaldi_model_with_an_offset_column_replaces_the_source(in_data, task_copy, tmp_path):
    stages(task_copy, tmp_path / "first", config(tmp_path, transform="lda", lda_dim=9), last=1)
    shutil.rmtree(task_copy / "source")
    given = task_copy / "source" if in_data else tmp_path / "given"
    given.mkdir()
    for name in MODEL:
        shutil.copy(tmp_path / "first/source" / name, given)
    matrix = np.column_stack([read_matrix(given / "transform.mat"), np.full(9, 0.25)])
    write_matrix(given / "transform.mat", matrix)

    stages(task_copy, tmp_path / "exp", *[f"--source-model={given}"] * (not in_data))

    np.testing.assert_array_equal(
        read_matrix(tmp_path / "exp/source/transform.mat")[:, :12], matrix[:, :-1]
    )
    assert_kaldi_would_agree(task_copy, tmp_path / "exp")
    assert agreement(task_copy, tmp_path / "exp") > 0.7


@pytest.mark.parametrize("path", sorted(ROOT.glob("conf/*.yaml")), ids=lambda path: path.name)
def test_every_shipped_configuration_runs(path, small_task, tmp_path):
    stages(small_task, tmp_path, f"--config={path}")
    assert eer(small_task, tmp_path) < 5


@pytest.mark.parametrize("method", ["kaldi", "coral", "coral+", "ahc"])
def test_every_baseline_makes_a_working_model_of_its_own(method, small_task, small_run, run_copy):
    stages(small_task, run_copy, config(run_copy, method=method), first=3)
    assert (run_copy / "adapt/plda").read_bytes() != (small_run / "adapt/plda").read_bytes()
    assert eer(small_task, run_copy) < 5


def test_known_labels_keep_their_names_even_against_the_evidence(small_task, run_copy):
    keys = [row[0] for row in rows(small_task / "reference/utt2spk")[:6]]
    known = dict(zip(keys, ["zoë", "spk0001"] * 3, strict=True))
    write_rows(run_copy / "known", known.items())
    stages(small_task, run_copy, f"--known-labels={run_copy}/known", first=3)
    assert known.items() <= dict(rows(run_copy / "adapt/utt2spk")).items()


def test_start_labels_are_where_adaptation_starts(small_task, run_copy):
    keys = [row[0] for row in rows(small_task / "reference/utt2spk")]
    given = [str(row % 7) for row in range(len(keys))]
    write_rows(run_copy / "start", zip(keys, given, strict=True))
    stages(small_task, run_copy, f"--start-labels={run_copy}/start", first=2)
    assert rand_index(given, [row[1] for row in rows(run_copy / "init/utt2spk")]) == 1
    history = np.loadtxt(run_copy / "adapt/history.tsv", skiprows=1)
    assert history[0, 4] == 7 and set(history[:, 1]) == {1}


def test_no_model_depends_on_the_evaluation_or_the_reference(task_copy, small_run, tmp_path):
    for part in ("enroll", "test"):
        change_vectors(task_copy / part / "ivector.ark", lambda x: 3 * x[::-1] + 1)
    write_rows(task_copy / "trials", rows(task_copy / "trials")[:50])
    reference = task_copy / "reference/utt2spk"
    write_rows(reference, [(key, "one") for key, _ in rows(reference)])
    stages(task_copy, tmp_path / "exp", last=3)
    assert contents(tmp_path / "exp").items() < contents(small_run).items()


def test_without_trials_the_model_and_the_speakers_are_still_written(task_copy, run_copy):
    for part in ("enroll", "test", "reference"):
        shutil.rmtree(task_copy / part)
    (task_copy / "trials").unlink()
    stages(task_copy, run_copy, last=5)
    results = (run_copy / "RESULTS").read_text()
    assert figure(results, "speakers found:") == len(rows(run_copy / "adapt/spk2utt"))
    assert "minDCF" not in results and "\nverdict: " in results and "Rand" not in results
    assert not (run_copy / "scores/adapted").exists()


def test_unlabelled_trials_are_scored_but_not_judged(task_copy, small_run, run_copy):
    write_rows(task_copy / "trials", [row[:2] for row in rows(task_copy / "trials")])
    stages(task_copy, run_copy, first=4, last=5)
    assert contents(run_copy / "scores") == contents(small_run / "scores")
    assert "minDCF" not in (run_copy / "RESULTS").read_text()


DEGENERATE = {
    "constant dimension": lambda x: np.column_stack([x[:, 1:], np.full(len(x), 3, "f4")]),
    "duplicated dimension": lambda x: x[:, [0, *range(11)]],
    "scale 1e-6": lambda x: x * 1e-6,
    "scale 1e6": lambda x: x * 1e6,
    "offset": lambda x: x + 1e4,
}


@pytest.mark.parametrize(
    ("change", "transform"),
    [*product(DEGENERATE, ["none", "lda"]), ("constant dimension", "whiten")],
)
def test_degenerate_data_gives_a_sensible_model(change, transform, task_copy, tmp_path):
    for ark in task_copy.glob("*/ivector.ark"):
        change_vectors(ark, DEGENERATE[change])
    stages(task_copy, tmp_path, config(tmp_path, transform=transform))
    assert eer(task_copy, tmp_path) < 5


@pytest.mark.parametrize(
    "change",
    [lambda x: x[:1], lambda x: x[:8], lambda x: 0 * x, lambda x: 0 * x + x[0]],
    ids=["one", "few", "zeros", "equal"],
)
def test_data_with_no_speakers_to_find_falls_back_and_says_so(change, task_copy, run_copy):
    change_vectors(task_copy / "adapt/ivector.ark", change)
    stages(task_copy, run_copy, first=2)
    assert eer(task_copy, run_copy) < eer(task_copy, run_copy, "unadapted") + 1
    record = json.loads((run_copy / "adapt/stage.json").read_text())
    assert any("looking for no speakers" in warning for warning in record["warnings"])


def test_cosine_scores_are_those_of_the_raw_vectors_less_the_new_mean(small_task, tmp_path):
    stages(small_task, tmp_path, config(tmp_path, transform="lda", lda_dim=5))
    adapt, *sides = (
        read_vectors(small_task / x / "ivector.ark") for x in ("adapt", "enroll", "test")
    )
    enroll, test = (
        dict(zip(x.keys, x.vectors - adapt.vectors.mean(axis=0), strict=True)) for x in sides
    )
    models = {
        name: sum(map(enroll.get, keys)) for name, *keys in rows(small_task / "enroll/spk2utt")
    }
    expected = [1 - cosine(models[name], test[key]) for name, key, _ in rows(small_task / "trials")]
    np.testing.assert_allclose(scores(tmp_path / "scores/cosine"), expected, atol=1e-4)


def test_no_source_is_needed(task_copy, tmp_path):
    shutil.rmtree(task_copy / "source")
    stages(task_copy, tmp_path / "exp")
    assert agreement(task_copy, tmp_path / "exp") > 0.45
    assert eer(task_copy, tmp_path / "exp") <= 1.05 * eer(task_copy, tmp_path / "exp", "cosine")
    assert_kaldi_would_agree(task_copy, tmp_path / "exp")

    done = run_sh("--adapt", task_copy / "adapt", "--exp", tmp_path / "bare")
    assert b"\nverdict: " in done.stdout, done.stderr
    assert rows(tmp_path / "bare/adapt/utt2spk") == rows(tmp_path / "exp/adapt/utt2spk")


@pytest.mark.parametrize("factor", [0, 1e4])
def test_broken_vectors_stay_alone_and_change_nothing_else(factor, task_copy, run_copy, caplog):
    table = read_vectors(ark := task_copy / "adapt/ivector.ark")
    before, model = rows(run_copy / "adapt/utt2spk"), read_plda(run_copy / "adapt/plda")
    write_vectors(
        ark,
        ["bad1", *table.keys, "bad2"],
        np.vstack([factor * table.vectors[0], table.vectors, factor * table.vectors[0]]),
    )
    stages(task_copy, run_copy, first=2, last=3)
    first, *others, last = (speaker for _, speaker in rows(run_copy / "adapt/utt2spk"))
    assert "bad1, bad2" in caplog.text and len({first, last} - {*others}) == 2
    assert rand_index(others, [speaker for _, speaker in before]) == 1
    assert float(dict(rows(run_copy / "adapt/confidence"))["bad1"]) == 0
    np.testing.assert_allclose(read_plda(run_copy / "adapt/plda").psi, model.psi, rtol=1e-4)

    backend, vectors = Backend.load(run_copy / "source"), read_vectors(ark).vectors
    resumed = backend.adapt(vectors, resume=run_copy / "adapt/state.npz", rounds=5).found
    assert resumed.history[-1]["round"] == 5 and resumed.confidence[0] == 0
