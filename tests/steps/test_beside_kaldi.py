"""Each stand-in, swapped into a recipe of Kaldi's real programs."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from splda.formats.kaldi.tables import write_vectors
from tests.harness import environment, rows, scores, step, write_rows

# The back end of the SRE16 recipe: LDA and PLDA on the source, then the new domain's mean and
# adaptation, with tables, models and trials passed as pipes.
BACK_END = r"""
set -euo pipefail
centre="ivector-subtract-global-mean"
project="transform-vec transform.mat ark:- ark:- | ivector-normalize-length ark:- ark:- |"
ivector-mean ark:adapt.ark mean.vec
ivector-compute-lda --total-covariance-factor=0.0 --dim=${dim:-10} \
  "ark:$centre ark:source.ark ark:- |" ark:source.utt2spk transform.mat
${train:-ivector-compute-plda} --config=train.conf ark:source.spk2utt \
  "ark:$centre ark:source.ark ark:- | $project" plda
${adapt:-ivector-adapt-plda} --within-covar-scale=0.75 --between-covar-scale=0.25 plda \
  "ark:$centre ark:adapt.ark ark:- | $project" plda_adapt
enrol="ivector-mean ark:enroll.spk2utt ark:enroll.ark ark:-"
$enrol ark,t:num_utts.ark >/dev/null
${score:-ivector-plda-scoring} --normalize-length=true --num-utts=ark:num_utts.ark \
  "${copy:-ivector-copy-plda} --smoothing=0.1 --normalize-length=true plda_adapt - |" \
  "ark:$enrol | $centre mean.vec ark:- ark:- | $project" \
  "ark:$centre mean.vec ark:test.ark ark:- | $project" "cut -d' ' -f1,2 trials |" scores
paste -d' ' trials scores | cut -d' ' -f3,6 | awk '{print $2, $1}' | compute-eer -
"""


@pytest.fixture(scope="module")
def kaldi():
    """Runs a script in a folder, with Kaldi's programs on PATH, and gives what it printed."""
    variables = environment()
    if folder := os.environ.get("SPLDA_TEST_KALDI"):
        variables["PATH"] += os.pathsep + folder
    if not shutil.which("ivector-plda-scoring", path=variables["PATH"]):
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("Kaldi's programs are not on PATH, nor in the folder that SPLDA_TEST_KALDI names")

    def run(script, folder, **programs):
        options = {"cwd": folder, "env": variables | programs, "text": True}
        done = subprocess.run(["bash", "-c", script], capture_output=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="module")
def task(kaldi, tmp_path_factory):
    """Planted speakers in two domains, and all that Kaldi alone makes of them."""
    folder, random = tmp_path_factory.mktemp("kaldi"), np.random.default_rng(0)
    channel = np.eye(12) + random.normal(0, 0.25, (12, 12))

    def speak(name, voices, count, new=True):
        noise = random.normal(size=(len(voices) * count, 12))
        vectors = np.repeat(voices, count, axis=0) + (noise @ channel + 2 if new else noise)
        utt2spk = [
            (f"s{n // count:03}-{name}{n:04}", f"s{n // count:03}") for n in range(len(noise))
        ]
        keys = [key for key, _ in utt2spk]
        write_vectors(folder / f"{name}.ark", keys, vectors.astype(np.float32))
        write_rows(folder / f"{name}.utt2spk", utt2spk)
        groups = [keys[n : n + count] for n in range(0, len(keys), count)]
        write_rows(folder / f"{name}.spk2utt", [(group[0][:4], *group) for group in groups])
        return keys

    source, adapt, evaluation = (random.normal(0, 1.5, (n, 12)) for n in (100, 30, 30))
    speak("source", source, 8, new=False)
    keys = speak("adapt", adapt, 8)
    models = [key[:4] for key in speak("enroll", evaluation, 3)[::3]]
    tests = speak("test", evaluation, 10)
    trials = [(m, t, "target" if t[:4] == m else "nontarget") for m in models for t in tests]
    write_rows(folder / "trials", trials)
    shuffled = [*random.permutation(keys[:120]), *keys[120:]]
    write_rows(
        folder / "reco2utt", [("b", *shuffled[:120]), ("a", *keys[120:200]), ("c", keys[200])]
    )
    write_rows(folder / "reco2num_spk", [("a", "3"), ("b", "4"), ("c", "2")])
    (folder / "train.conf").write_text("# As Kaldi's are written.\n--num_em_iters=30  # EM\n")
    kaldi(BACK_END, folder)
    return folder


@pytest.mark.parametrize(
    ("swap", "tolerance"),
    [
        ({"copy": "splda copy-plda"}, 1e-4),
        ({"score": "splda score-plda"}, 1e-4),
        ({"adapt": "splda adapt-plda --method=kaldi"}, 1e-4),
        ({"train": "splda train-plda"}, 0.02),  # Another EM, towards the same model.
    ],
)
def test_a_stand_in_gives_kaldis_scores(kaldi, task, tmp_path, swap, tolerance):
    ours = shutil.copytree(task, tmp_path / "ours")
    kaldi(BACK_END, ours, **swap)
    assert [row[:2] for row in rows(ours / "scores")] == [row[:2] for row in rows(task / "scores")]
    assert_allclose(scores(ours / "scores"), scores(task / "scores"), tolerance, tolerance)


def test_changing_the_adaptors_name_lowers_kaldis_error_rate(kaldi, example_task, tmp_path):
    for path in [*example_task.glob("*/ivector.ark"), *example_task.glob("*/spk2utt")]:
        shutil.copy(path, tmp_path / f"{path.parent.name}.{path.name.split('.')[-1]}")
    shutil.copy(example_task / "trials", tmp_path)
    speakers = rows(tmp_path / "source.spk2utt")
    write_rows(tmp_path / "source.utt2spk", [(key, row[0]) for row in speakers for key in row[1:]])
    (tmp_path / "train.conf").touch()
    theirs = float(kaldi(BACK_END, tmp_path, dim="80"))
    assert float(kaldi(BACK_END, tmp_path, dim="80", adapt="splda adapt-plda")) < 0.85 * theirs


COUNTS = "--reco2num-spk-rspecifier=ark:reco2num_spk"


@pytest.mark.parametrize(
    ("scoring", "clustering"),
    [
        ("--target-energy=1.0", ""),
        ("--target-energy=0.5", "--threshold=-0.5"),
        ("--target-energy=0.9 --normalize-length=false", COUNTS),
        ("--target-energy=1.0 --simple-length-normalization", f"{COUNTS} --max-spk-fraction=0.3"),
        ("--target-energy=1.0", f"{COUNTS} --max-spk-fraction=0.4 --first-pass-max-utterances=70"),
        ("--target-energy=1.0", "--first-pass-max-utterances=50 --max-spk-fraction=0.1"),
        ("--target-energy=1.0", "--read-costs --threshold=-9"),
    ],
)
def test_cluster_gives_kaldis_labels(kaldi, task, tmp_path, monkeypatch, scoring, clustering):
    monkeypatch.chdir(task)
    script = f"""
    ivector-subtract-global-mean ark:adapt.ark ark:- | transform-vec transform.mat ark:- ark:- |
      ivector-normalize-length ark:- ark:ready.ark
    ivector-plda-scoring-dense {scoring} plda ark:reco2utt ark:ready.ark ark:- |
      agglomerative-cluster {clustering} ark:- ark:reco2utt ark,t:-
    """
    want = [line.split() for line in kaldi(script, Path()).splitlines()]
    options = "--reco2utt=ark:reco2utt", *scoring.split(), *clustering.split()
    step("cluster", *options, "plda", "ark:ready.ark", tmp_path / "labels")
    assert len(want) == 201
    assert rows(tmp_path / "labels") == want
