import sys
from pathlib import Path

import numpy as np
import pytest

from splda import SpldaError, write_plda
from splda.formats.kaldi.tables import write_vectors
from splda.plda.synthetic import random_model, sample_speakers
from tests.harness import scores, shell, step

TABLES = "plda", "ark:x.ark", "ark:x.ark"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    model = random_model(rng, 6)
    vectors, keys = sample_speakers(rng, model, 20, 2)[0], [f"u{row}" for row in range(40)]
    write_plda("plda", model)
    write_vectors("ark:x.ark", keys, vectors)
    write_vectors("ark:cohort.ark", keys[10:], vectors[10:])
    Path("trials").write_text("u7 u3\n")


def test_the_score_is_normalised_by_plain_scores_against_the_cohort():
    step("score-plda", "--cohort=ark:cohort.ark", "--cohort-top=8", *TABLES, "trials", "out")
    others = [f"u{row}" for row in range(10, 40)]
    pairs = ["u7 u3", *(f"u7 {key}" for key in others), *(f"{key} u3" for key in others)]
    Path("all").write_text("\n".join(pairs))
    step("score-plda", *TABLES, "all", "plain")
    plain = scores("plain")
    best = np.sort(plain[1:].reshape(2, -1))[:, -8:]
    expected = np.mean((plain[0] - best.mean(axis=1)) / best.std(axis=1))
    assert scores("out") == pytest.approx([expected], rel=1e-4)


def test_a_cohort_of_another_dimension_is_refused():
    write_vectors("ark:cohort.ark", ["a", "b"], np.ones((2, 5)))
    with pytest.raises(SpldaError, match=r"cohort\.ark, key a: .* 5, .* 6"):
        step("score-plda", "--cohort=ark:cohort.ark", *TABLES, "trials", "out")


def test_scoring_waits_for_neither_scipy_nor_matplotlib():
    command = "-X", "importtime", "-m", "splda", "score-plda", *TABLES, "trials", "out"
    imported = shell(sys.executable, *command, check=True).stderr
    assert "numpy" in imported
    assert "scipy" not in imported and "matplotlib" not in imported
