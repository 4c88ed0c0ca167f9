"""`splda adapt-plda`: its side outputs, known labels and resuming."""

from pathlib import Path

import numpy as np
import pytest

from splda import SpldaError, read_plda
from splda.formats.kaldi.tables import read_vectors
from splda.store.state_file import read_state
from tests.harness import (
    change_vectors,
    rows,
    warnings_in,
    write_rows,
)
from tests.steps.stand_ins import ARK, agreement, output_of

pytestmark = pytest.mark.usefixtures("stand_in_files")


@pytest.mark.parametrize(("method", "warned"), [("vb", 1), ("coral+", 1), ("kaldi", 0)])
def test_kaldis_scales_warn_under_other_methods_and_change_nothing(method, warned, caplog):
    change_vectors(ARK, lambda x: x * np.linspace(0.95, 1.05, 12, dtype="f4"))
    plain = output_of("adapt-plda", f"--method={method}")
    scaled = output_of("adapt-plda", f"--method={method}", "--within-covar-scale=0.75")
    assert (plain == scaled) == warned
    assert sum("--within-covar-scale" in line for line in warnings_in(caplog)) == warned


def test_adapt_plda_writes_the_speakers_the_history_and_the_state():
    source = "--source-vectors=ark:x.ark", "--source-spk2utt=ark:spk2utt"
    output_of("adapt-plda", *source, "--utt2spk-out=ark,t:u", "--history-out=h", "--state-out=s")
    assert agreement("u") > 0.9
    assert len(rows("h")) == 1 + len(read_state(Path("s")).state.history)


def test_adapt_plda_writes_each_vectors_confidence():
    output_of("adapt-plda", "--confidence-out=ark,t:sure", "--state-out=s")
    saved = read_state(Path("s"))
    keys, values = zip(*rows("sure"), strict=True)
    assert list(keys) == saved.keys
    np.testing.assert_allclose(np.array(values, float), saved.state.confidence, atol=1e-3)


@pytest.mark.parametrize("model", ["point", "bayes"])
@pytest.mark.parametrize("more", [["--iterations=5"], ["--iterations=2", "--rounds=3"]])
def test_resuming_for_longer_equals_a_longer_run(model, more):
    change_vectors(ARK, lambda x: x + np.random.default_rng(0).normal(0, 0.4, x.shape).astype("f4"))
    options = f"--model={model}", "--tolerance=0", "--rounds=1", "--fallback=false", "--samples=2"
    if "--rounds=3" in more:  # Otherwise a round differs by whether it is the last.
        options += ("--minimum-divergence=false",)
    output_of("adapt-plda", *options, *more, "--history-out=long")
    longer = read_plda("out")
    output_of("adapt-plda", *options, "--iterations=2", "--state-out=s", "--history-out=short")
    output_of("adapt-plda", *options, *more, "--resume=s", "--history-out=resumed")

    assert len(rows("long")) > len(rows("short"))
    np.testing.assert_allclose(*(np.loadtxt(name, skiprows=1) for name in ("resumed", "long")))
    np.testing.assert_allclose(read_plda("out").between, longer.between, atol=1e-8)


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--model=bayes", "is of model point"),
        ("--method=kaldi", "only method vb can resume"),
        ("--known-labels=known", "other known labels"),
    ],
)
def test_a_state_is_not_resumed_as_another_problem(option, cause):
    output_of("adapt-plda", "--state-out=s")
    write_rows(Path("known"), [(key, "one") for key in read_vectors(ARK).keys[:20]])
    with pytest.raises(SpldaError, match=cause):
        output_of("adapt-plda", "--resume=s", option)


def test_a_state_is_not_resumed_on_other_keys():
    output_of("adapt-plda", "--state-out=s")
    change_vectors(ARK, lambda x: x[:100])
    with pytest.raises(SpldaError, match="other keys"):
        output_of("adapt-plda", "--resume=s")


def test_as_in_kaldi_adaptation_that_needs_no_keys_takes_repeated_ones(caplog):
    output_of("adapt-plda", "--method=kaldi")
    expected = read_plda("out")
    output_of("adapt-plda", "--method=kaldi", table="ark:cat x.ark x.ark |")
    np.testing.assert_allclose(read_plda("out").within, expected.within, atol=1e-5)
    assert "duplicate key" in warnings_in(caplog)[0]


def test_a_known_label_of_minus_one_is_unknown():
    truth = rows("utt2spk")
    write_rows(Path("some"), truth[:20])
    write_rows(Path("all"), [*truth[:20], *((key, "-1") for key, _ in truth[20:])])
    expected = output_of("adapt-plda", "--known-labels=some")
    assert output_of("adapt-plda", "--known-labels=all") == expected


@pytest.mark.parametrize("option", ["--utt2spk-out=ark,t:", "--history-out=", "--state-out="])
def test_a_side_output_is_checked_before_anything_is_read(option):
    ARK.unlink()
    with pytest.raises(SpldaError, match="cannot write missing/x"):
        output_of("adapt-plda", f"{option}missing/x")
