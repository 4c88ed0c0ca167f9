"""A large set from end to end. The limits are lowered, so that 3,000 vectors are one."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import splda
from splda import SpldaError
from splda.formats.kaldi.stored import StoredVectors
from splda.formats.kaldi.tables import write_vectors
from splda.large import mapping, rounds
from splda.parallel import shares
from splda.recipe import data
from tests.harness import config, rows, step
from tests.planted import in_pieces, rand_index, shaped

SIZES = [1, 2, 3, 4, 5, 7, 10, 18] * 60


@pytest.fixture(autouse=True)
def low_limits(monkeypatch, tmp_path):
    for module in (rounds, data):
        monkeypatch.setattr(module, "LARGE", 1000)
    for name, value in {"_REGION": 400, "_CELL": 16, "_BATCH": 500}.items():
        monkeypatch.setattr(mapping, name, value)
    monkeypatch.setattr(rounds, "SAMPLE", 1500)
    monkeypatch.setattr("splda.solving.SAMPLE", 1500)
    monkeypatch.setattr(rounds, "_CALIBRATED", 300)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def case():
    return shaped(SIZES)


@pytest.fixture
def folders(case):
    """A model, and the vectors in three arks with one scp. Gives the arguments of stage 3."""
    Path("data").mkdir()
    keys, lines = np.array([f"u{row}" for row in range(len(case.labels))]), []
    for job, part in enumerate(np.array_split(np.arange(len(keys)), 3)):
        table = keys[part].tolist(), case.vectors[part].astype("f")
        write_vectors(f"ark,scp:data/{job}.ark,part.scp", *table)
        lines += Path("part.scp").read_text().splitlines(keepends=True)
    Path("data/xvector.scp").write_text("".join(np.random.default_rng(0).permutation(lines)))
    splda.Backend.as_given(case.model).save("source")
    options = config(Path(), rounds=1), "source", "data"
    step("start-clusters", *options, "init")
    return *options, "init/utt2spk"


@pytest.fixture
def lost(monkeypatch):
    """Jobs run in this process, last first. Those whose logs are added here end with no result."""
    names = set()

    def run_jobs(_cmd, count, log, argv):
        for job in range(count, 0, -1):
            if log.name.replace("JOB", str(job)) not in names:
                shares.run_job(Path(argv[-2]), job)

    monkeypatch.setattr(shares, "run_jobs", run_jobs)
    return names


def test_the_speakers_and_their_model_are_found_and_stored(case, monkeypatch):
    monkeypatch.setattr(rounds, "SAMPLE", 3000)
    adapted = splda.Backend.as_given(case.model).adapt(case.vectors)
    found = adapted.found
    assert rand_index(found.labels, case.labels) > 0.95
    fitted = found.saved.state.parameters.to_plda()
    new, old = (np.linalg.norm(x.within - case.truth.within) for x in (fitted, case.model))
    assert new < 0.9 * old
    assert found.history[-1]["speakers"] == len(adapted.speakers.names) == found.labels.max() + 1
    adapted.save("model")
    assert_array_equal(splda.Backend.load("model").found.labels, found.labels)


def test_vectors_with_a_speaker_each_stay_alone():
    case = shaped([1] * 2000)
    assert splda.adapt(case.model, case.vectors).labels.max() > 1900


@pytest.mark.parametrize("listed", [False, True])
def test_copies_count_once_and_broken_vectors_stand_alone(case, listed):
    pieces, origins = in_pieces(case, noise=0.15)
    pieces.vectors[5] = 0
    given = {"utt2uniq": origins, "find_copies": False} if listed else {}
    found = splda.adapt(case.model, pieces.vectors, rounds=2, **given)
    assert rand_index(found.recordings, origins) > (0.999 if listed else 0.9)
    assert rand_index(found.labels, pieces.labels) > 0.93
    assert (found.labels == found.labels[5]).sum() == 1 and found.confidence[5] == 0


def test_a_run_that_is_resumed_ends_as_one_that_was_not(case):
    splda.adapt(case.model, case.vectors, rounds=1).save("state.npz")
    resumed = splda.adapt(case.model, case.vectors, rounds=2, resume="state.npz")
    assert_array_equal(resumed.labels, splda.adapt(case.model, case.vectors, rounds=2).labels)


def test_jobs_read_their_own_shares_and_find_what_one_process_does(folders, lost, monkeypatch):
    step("adapt-model", *folders, "one")
    read, sizes = StoredVectors.__getitem__, []
    monkeypatch.setattr(
        StoredVectors, "__getitem__", lambda *x: sizes.append(len(got := read(*x))) or got
    )
    monkeypatch.setattr("splda.base.linalg.blocks.__defaults__", (20_000,))
    monkeypatch.setattr("splda.speakers.value._AT_ONCE", 20_000)
    monkeypatch.setattr("splda.speakers.value._SAMPLE", 100)
    shutil.rmtree("init")
    step("start-clusters", "--nj=3", *folders[:-1], "init")
    step("adapt-model", "--nj=3", *folders, "three")
    assert rows("three/utt2spk") == rows("one/utt2spk")
    assert sizes and max(sizes) <= 2200 < sum(SIZES)


def test_a_lost_job_stops_the_stage_and_a_rerun_mends_it(folders, lost):
    step("adapt-model", *folders, "one")
    lost.add("link.2.log")
    with pytest.raises(SpldaError, match=r"job 2 was lost.*out/log/link\.2\.log"):
        step("adapt-model", "--nj=3", *folders, "out")
    lost.clear()
    step("adapt-model", "--nj=3", *folders, "out")
    assert rows("out/utt2spk") == rows("one/utt2spk")


def test_jobs_on_slurm_find_what_one_process_does(slurm, folders):
    options = config(Path(), rounds=1, iterations=1), *folders[1:]
    step("adapt-model", *options, "one")
    step("adapt-model", "--nj=2", "--cmd=run_slurm.py", *options, "two")
    assert rows("two/utt2spk") == rows("one/utt2spk") and Path("two/log/move.2.log").exists()


def test_named_speakers_take_a_large_set_into_memory_and_keep_their_names(folders):
    Path("known").write_text("u0 ann\nu2999 ann\n")
    step("adapt-model", "--known-labels=known", *folders, "out")
    assert {"u0", "u2999"} <= {key for key, name in rows("out/utt2spk") if name == "ann"}
