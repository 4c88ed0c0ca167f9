"""Saved states. The files in stored/ are of format version 1: add others, and never remake these.

They come from a run of the recipe on the synthetic data of stored/data.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import splda
from splda import SpldaError
from splda.formats.kaldi.tables import read_vectors
from splda.store.records import Record
from splda.store.state_file import read_source, read_state, write_source, write_state
from tests.harness import step

STORED = Path(__file__).parent / "stored"
MODELS = ["point", "bayes"]


def arrays_of(path):
    with np.load(path) as loaded:
        return dict(loaded)


def assert_holds_all_of(copy, original, *dropped):
    """The rounds' models have become the exported one, and the cosines' were only a cache."""
    copied = arrays_of(copy)
    for name, array in arrays_of(original).items():
        if name not in ("format_version", *dropped) and not name.startswith(("round_", "cosine_")):
            np.testing.assert_array_equal(copied[name], array, name)


@pytest.mark.parametrize("model", MODELS)
def test_a_version_1_state_opens_whole(model, tmp_path):
    saved = read_state(STORED / f"{model}.npz")
    write_state(tmp_path / "copy.npz", saved)
    assert_holds_all_of(tmp_path / "copy.npz", STORED / f"{model}.npz")
    assert (saved.state.parameters.kind, saved.keys[-1], len(saved.state.labels)) == (
        model,
        "adapt23",
        24,
    )
    expected = splda.read_plda(STORED / f"{model}.plda")
    between = saved.state.model().between
    if model == "bayes":  # The stored model has E[V]E[V]ᵀ, without the spread of q(V).
        between = between - np.diag(saved.state.parameters.rows.element_variances.sum(axis=1))
    np.testing.assert_allclose(between, expected.between, atol=1e-9)
    np.testing.assert_allclose(saved.state.model().within, expected.within, atol=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_a_version_1_state_can_be_resumed(model):
    vectors = splda.preprocess(read_vectors(STORED / "data/adapt/ivector.ark").vectors)
    source, path = splda.read_plda(STORED / "source/plda"), STORED / f"{model}.npz"
    result = splda.adapt(source, vectors, resume=path, model=model, iterations=4, tolerance=0)
    assert len(result.history) > len(arrays_of(path)["history"])


def test_a_version_1_summary_opens_whole(tmp_path):
    summary = read_source(STORED / "source/summary.npz")
    write_source(tmp_path / "copy.npz", summary)
    assert_holds_all_of(tmp_path / "copy.npz", STORED / "source/summary.npz", "shrinkage")
    assert summary.num_vectors == pytest.approx(32)
    assert summary.num_speakers == pytest.approx(8)


def test_a_version_1_record_still_vouches_for_its_stage():
    step("train-source", "--check", STORED / "data/source", STORED / "source")
    record = json.loads((STORED / "source/stage.json").read_text())
    assert Record.read(STORED / "source/stage.json", 1).warnings == record["warnings"] != []


REWRITES = {
    "missing": None,
    "text": lambda array: np.array("x"),
    "shorter": lambda array: array[1:] if array.ndim else array[None],
    "deeper": lambda array: array[None],
    "NaN": lambda array: array * np.nan,
}
# Written for other programs to read, or text that may say anything.
FREE = {"confidence", "fallback", "keys", "speaker_names", "model", "kind"}


@pytest.mark.parametrize("rewrite", REWRITES.values(), ids=REWRITES)
def test_a_state_with_any_array_rewritten_is_refused(rewrite, tmp_path):
    arrays = arrays_of(STORED / "bayes.npz")
    for name in arrays.keys() - FREE - ({"history"} if rewrite is REWRITES["shorter"] else set()):
        others = {key: array for key, array in arrays.items() if key != name}
        np.savez(tmp_path / "s.npz", **others, **({name: rewrite(arrays[name])} if rewrite else {}))
        with pytest.raises(SpldaError, match=r"s\.npz: '"):
            read_state(tmp_path / "s.npz")


@pytest.mark.parametrize(
    ("name", "rewrite"),
    [
        ("responsibility_speakers", lambda array: array + 99),
        ("responsibility_starts", lambda array: array[::-1]),
        ("within", lambda array: 0 * array),
        ("tau", lambda array: -array),
        ("history", lambda array: array[:0]),
        ("keys", lambda array: array[:9]),
        ("keys", lambda array: array | 128),
        ("model", lambda array: "other"),
    ],
)
def test_a_state_with_impossible_values_is_refused(name, rewrite, tmp_path):
    arrays = arrays_of(STORED / "point.npz")
    np.savez(tmp_path / "s.npz", **arrays | {name: rewrite(arrays[name])})
    with pytest.raises(SpldaError, match=f"'{name}' has a shape or values"):
        read_state(tmp_path / "s.npz")


@pytest.mark.parametrize("name", ["source/summary.npz", "source/plda", "source", "absent.npz"])
def test_another_file_is_not_taken_for_a_state(name):
    with pytest.raises(SpldaError, match=name):
        read_state(STORED / name)


def test_a_version_1_model_is_the_average_of_its_rounds_after_the_first(tmp_path):
    last = read_state(STORED / "point.npz").state.parameters.to_plda()
    rounds = {
        "round_means": [last.mean] * 2,
        "round_transforms": [last.transform / 10, last.transform / 2],
        "round_psis": [last.psi] * 2,
    }
    np.savez(tmp_path / "s.npz", **arrays_of(STORED / "point.npz") | rounds)
    averaged = read_state(tmp_path / "s.npz").state.model()
    np.testing.assert_allclose(averaged.within, (4 + 1) / 2 * last.within)


@pytest.mark.parametrize(
    "path",
    sorted(STORED.parents[1].glob("released/stored/second/*/adapt/state.npz")),
    ids=lambda path: path.parts[-3],
)
def test_a_version_2_state_gives_the_model_that_was_exported(path, tmp_path):
    write_state(tmp_path / "copy.npz", read_state(path))
    assert_holds_all_of(tmp_path / "copy.npz", path, "flattening", "chance")
    got, want = (
        read_state(tmp_path / "copy.npz").state.model(),
        splda.read_plda(path.with_name("plda")),
    )
    np.testing.assert_allclose([got.between, got.within], [want.between, want.within], atol=1e-6)
