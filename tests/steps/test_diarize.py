from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from diarization import diarization_errors

from splda import Backend, SpldaError
from splda.formats.kaldi.tables import write_vectors
from splda.formats.rttm import read_rttm
from splda.plda.model import Plda
from splda.store.models import write_plda
from tests.harness import rows, step, write_rows

VOICES = 1 + 2 * np.random.default_rng(0).normal(size=(300, 32))
PARTIES = {"one": [0, 1, 0, 1], "two": [2, 3, 4, 2], "three": [5, 5, 5, 5]}
SEGMENTS = [(name, 2 * k, 2 * k + 2) for name in PARTIES for k in range(20)]


def said_by(who):
    return VOICES[who] + np.random.default_rng(1).normal(size=(len(who), 32))


WINDOWS = said_by(np.repeat(list(PARTIES.values()), 5))


@pytest.fixture(scope="module")
def model():
    return Backend.train(said_by(who := 100 + np.arange(1000) % 200), who)


@pytest.fixture(autouse=True)
def files(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.save("model")
    Path("w").mkdir()
    order = np.random.default_rng(0).permutation(len(SEGMENTS))
    write_vectors("ark:w/xvector.ark", [f"w{row}" for row in order], WINDOWS[order])
    write_rows(Path("w/segments"), [(f"w{n}", *map(str, row)) for n, row in enumerate(SEGMENTS)])


def speakers(*options):
    step("diarize", *options, "w", "out")
    return ["".join(row[7] for row in rows("out") if row[1] == name) for name in PARTIES]


@pytest.mark.parametrize("options", [(), ("--model=model",), ("--nj=2",)])
def test_the_planted_turns_are_found(options):
    assert speakers(*options) == ["1212", "1231", "1"]
    assert " ".join(rows("out")[0]).endswith(" <NA> <NA> 1 <NA> <NA>")
    assert [row[3:5] for row in rows("out") if row[1] == "three"] == [["0.000", "40.000"]]


def test_cluster_gives_the_same_turns_until_it_has_a_threshold():
    Path("zero.yaml").write_text("threshold: 1000\n")
    step("diarize", "--model=model", "--rttm-channel=0", "w", "out")
    options = "--segments=w/segments", "--rttm-out=turns", "--rttm-channel=0"
    step("cluster", *options, "model", "w", "labels")
    assert rows("turns") == rows("out") and {row[2] for row in rows("out")} == {"0"}
    step("cluster", *options, "--config=zero.yaml", "model", "w", "labels")
    assert len(rows("turns")) == len(SEGMENTS)


def test_an_adapted_folder_diarizes_as_its_source_until_its_model_is_replaced(model):
    deaf = Plda(model.plda.mean, model.plda.transform, np.append(1.0, np.zeros(model.plda.dim - 1)))
    twice = model.adapt(said_by(np.arange(200) % 20)).adapt(WINDOWS)
    replace(twice, plda=deaf, found=None).save("adapted")
    assert speakers("--model=adapted") == ["1212", "1231", "1"]
    step("cluster", "--segments=w/segments", "--rttm-out=turns", "adapted", "w", "labels")
    assert rows("turns") == rows("out")
    labels = Backend.load("adapted").diarize(WINDOWS, SEGMENTS)
    assert labels.tolist() == model.diarize(WINDOWS, SEGMENTS).tolist()
    write_plda("adapted/plda", replace(deaf, psi=2 * deaf.psi))
    assert speakers("--model=adapted") != ["1212", "1231", "1"]


def test_counts_and_bounds_hold_for_all_recordings_or_for_each():
    Path("list").write_text("one.wav 1\ntwo.wav 2\nthree.wav 3\n")
    for option, counts in {
        "--num-speakers=2": [2, 2, 2],
        "--min-speakers=2": [2, 3, 2],
        "--max-speakers=2": [2, 2, 1],
        "--reco2num-spk=list": [1, 2, 3],
        "--reco2min-spk=list": [2, 3, 3],
        "--reco2max-spk=list": [1, 2, 1],
    }.items():
        assert [len(set(turns)) for turns in speakers(option)] == counts
    with pytest.raises(SpldaError, match="one cannot have at least 2 speakers and at most 1"):
        speakers("--min-speakers=2", "--reco2max-spk=list")


def test_the_count_of_a_stereo_call_is_shared_among_its_channels():
    lines = rows("w/segments")
    write_rows(Path("w/segments"), [[*row, str(n % 2)] for n, row in enumerate(lines)])
    Path("list").write_text("one 2\ntwo 2\nthree 2\n")
    step("diarize", "--reco2num-spk=list", "w", "out")
    assert {(row[2], row[7]) for row in rows("out")} == {("1", "1-1"), ("2", "2-1")}
    Path("list").write_text("one 2\ntwo 3\nthree 2\n")
    with pytest.raises(SpldaError, match="speakers of two among the channels"):
        step("diarize", "--reco2num-spk=list", "w", "out")


def test_python_numbers_each_recordings_speakers(model):
    labels = model.diarize(WINDOWS, SEGMENTS, max_speakers={"one": 1, "two": 5, "three": 5})
    assert labels.tolist() == np.repeat([0, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 0], 5).tolist()
    with pytest.raises(SpldaError, match="num_speakers: expected a whole number"):
        model.diarize(WINDOWS, SEGMENTS, num_speakers=0)


def test_the_four_speakers_of_a_real_meeting_are_found(kaldi_reference):
    meeting = kaldi_reference / "third-party/ES2005a"
    options = f"--model={meeting.parent}", f"--segments={meeting}.segments"
    step("diarize", *options, f"{meeting}.256.ark", "out")
    error, _, miscount = diarization_errors(read_rttm(f"{meeting}.rttm"), read_rttm("out"))
    assert error < 23 and miscount == 0
