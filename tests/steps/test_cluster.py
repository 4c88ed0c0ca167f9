from pathlib import Path

import numpy as np
import pytest

from splda.base.errors import SpldaError
from splda.formats.kaldi.objects import write_plda
from splda.formats.kaldi.tables import write_vectors
from tests.harness import rows, step, warnings_in

# Each key names its speaker and its recording. No recording has `x9`, which fits no model.
KEYS = ["a1", "b1", "A1", "a2", "c2", "C2", "b2", "a3", "x9"]
RECORDINGS = "two c2 a2 b2 C2\none a1 b1 A1\nsilent\nthree a3\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    centres = dict(zip("abcx", np.diag([6, 6, 6, 1e20]), strict=True))
    vectors = np.array([centres[key[0].lower()] for key in KEYS])
    write_vectors("ark:x.ark", KEYS, vectors + np.random.default_rng(0).normal(0, 0.3, (9, 4)))
    write_plda("plda", np.zeros(4), np.eye(4), np.full(4, 9.0))
    Path("reco2utt").write_text(RECORDINGS)


def labels(*options):
    step("cluster", "--reco2utt=ark:reco2utt", *options, "plda", "ark:x.ark", "ark,t:out")
    return " ".join(map(":".join, rows("out")))


def test_each_recording_is_clustered_and_numbered_apart_in_the_lists_order():
    assert labels() == "c2:3 a2:1 b2:2 C2:3 a1:2 b1:1 A1:2 a3:1"


def test_each_recording_has_its_own_count_and_a_short_one_is_no_error(caplog):
    Path("counts").write_text("one 1\nthree 2\ntwo 4\nunused 7\n")
    got = labels("--reco2num-spk-rspecifier=ark:counts")
    assert got == "c2:1 a2:2 b2:3 C2:4 a1:1 b1:1 A1:1 a3:1"
    assert "three has 1 vectors, too few for 2" in warnings_in(caplog)[-1]


def test_more_speakers_than_vectors_gives_each_its_own():
    write_vectors("ark:two.ark", ["a", "b"], np.eye(2, 4))
    step("cluster", "--num-speakers=5", "plda", "ark:two.ark", "out")
    assert rows("out") == [["a", "1"], ["b", "2"]]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--reco2num-spk-rspecifier=ark:echo one 2 |", "no count for two, three"),
        ("--reco2utt=echo one a1 z1 |", "no vector in x.ark: z1"),
        ("--reco2utt=printf 'one a1\\ntwo a1' |", "a1 belongs to two"),
    ],
)
def test_lists_that_disagree_are_named(option, message):
    with pytest.raises(SpldaError, match=message):
        labels(option)


def test_the_output_is_checked_before_anything_is_read():
    with pytest.raises(SpldaError, match="does not exist"):
        step("cluster", "plda", "ark:touch read; cat x.ark |", "ark,t:missing/out")
    assert not Path("read").exists()
