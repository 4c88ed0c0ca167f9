"""The stand-in steps against files that Kaldi's programs wrote."""

import shlex
import sys

import numpy as np
import pytest

from splda import SpldaError, read_plda
from tests.harness import rows, scores, splda_command, step, warnings_in

COUNTS = "--num-utts=ark:out/num_utts.ark"
TABLES = "ark:out/enroll.ark", "ark:out/test.ark", "out/pairs"
MEETING = "ark:third-party/ES2005a.128.ark"


@pytest.fixture(autouse=True)
def in_reference(kaldi_reference, monkeypatch):
    monkeypatch.chdir(kaldi_reference)


def assert_same_scores(ours, kaldis):
    assert [row[:2] for row in rows(ours)] == [row[:2] for row in rows(kaldis)]
    # Kaldi prints seven digits at most, and holds the transformed vectors in float32.
    np.testing.assert_allclose(scores(ours), scores(kaldis), rtol=1e-5, atol=5e-5)


def assert_same_model(ours, kaldis):
    for part in ("mean", "psi", "between", "within"):
        first, second = (getattr(read_plda(name), part) for name in (ours, kaldis))
        np.testing.assert_allclose(first, second, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("expected", "arguments"),
    [
        ("out/scores", [COUNTS, "out/plda", *TABLES]),
        ("out/scores", [COUNTS, "out/plda.txt", TABLES[0], "scp:out/test.scp", "in/trials"]),
        ("out/scores", [COUNTS, "out/plda", TABLES[0], "ark:out/test.text.ark", "out/pairs"]),
        ("out/scores.no-num-utts", ["out/plda", *TABLES]),
        ("out/scores.no-norm", ["--normalize-length=false", COUNTS, "out/plda", *TABLES]),
        (
            "out/scores.simple-norm",
            ["--simple-length-normalization=true", COUNTS, "out/plda", *TABLES],
        ),
        ("out/scores.adapted", [COUNTS, "out/plda.adapted", *TABLES]),
        ("third-party/scores", ["third-party/plda", MEETING, MEETING, "third-party/trials"]),
    ],
)
def test_score_plda_gives_kaldis_scores_and_no_warning(expected, arguments, tmp_path, caplog):
    step("score-plda", *arguments, tmp_path / "scores")
    assert_same_scores(tmp_path / "scores", expected)
    assert not warnings_in(caplog)


def test_a_trained_model_scores_as_kaldis_does(tmp_path):
    step("train-plda", "ark:in/source/spk2utt", "ark:out/source.ark", tmp_path / "plda")
    step("score-plda", COUNTS, tmp_path / "plda", *TABLES, tmp_path / "scores")
    assert np.corrcoef(scores(tmp_path / "scores"), scores("out/scores"))[0, 1] >= 0.999


def test_copy_plda_keeps_kaldis_bytes(kaldi_reference, tmp_path):
    step("copy-plda", "out/plda", tmp_path / "plda")
    assert (tmp_path / "plda").read_bytes() == (kaldi_reference / "out/plda").read_bytes()


@pytest.mark.parametrize(
    ("option", "expected"),
    [("--binary=false", "out/plda.txt"), ("--smoothing=0.1", "out/plda.smoothed")],
)
def test_copy_plda_takes_kaldis_options(option, expected, tmp_path):
    step("copy-plda", option, "out/plda", tmp_path / "plda")
    assert_same_model(tmp_path / "plda", expected)


def test_method_kaldi_gives_kaldis_adapted_model(tmp_path, caplog):
    options = "--method=kaldi", "--within-covar-scale=0.75", "--between-covar-scale=0.25"
    step("adapt-plda", *options, "out/plda", "ark:out/adapt.ark", tmp_path / "plda")
    assert_same_model(tmp_path / "plda", "out/plda.adapted")
    assert not warnings_in(caplog)


@pytest.mark.parametrize(
    ("option", "expected"),
    [
        ("--threshold=0.0", "out/clusters.threshold0"),
        ("--num-speakers=15", "out/clusters.count15"),
        ("--reco2num-spk-rspecifier=ark:echo all 15 |", "out/clusters.count15"),
    ],
)
def test_cluster_gives_kaldis_labels(option, expected, tmp_path):
    step("cluster", option, "out/plda", "ark:out/adapt.ark", f"ark,t:{tmp_path}/utt2spk")
    assert dict(rows(tmp_path / "utt2spk")) == dict(rows(expected))


def test_the_sre16_recipes_scoring_command_gives_kaldis_scores(tmp_path):
    done = splda_command(
        *("score-plda", "--normalize-length=true", COUNTS),
        f"{shlex.quote(sys.executable)} -m splda copy-plda --smoothing=0.0 out/plda - |",
        *("ark:cat out/enroll.ark | cat |", "ark,s,cs:cat out/test.ark |"),
        *("cat 'in/trials' | cut -d\\  -f 1,2 |", "-"),
    )
    (tmp_path / "scores").write_bytes(done.stdout)
    assert_same_scores(tmp_path / "scores", "out/scores")


def test_vectors_before_their_transform_are_refused_with_both_sizes_and_the_key(tmp_path):
    wrong = "ark:third-party/ES2005a.256.ark"
    with pytest.raises(SpldaError, match=r"256\.ark, key ES2005a\S+: .* 256, but .* 128"):
        step("score-plda", "third-party/plda", wrong, wrong, "third-party/trials", tmp_path / "s")
