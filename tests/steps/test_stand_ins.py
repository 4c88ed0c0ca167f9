"""What every step that stands in for a Kaldi program must do, on synthetic data."""

import gzip
import re
from pathlib import Path

import numpy as np
import pytest

import splda
from splda import SpldaError, read_plda, write_plda
from splda.formats.kaldi.tables import read_vectors, write_vectors
from tests.harness import (
    change_vectors,
    rows,
    scores,
    splda_command,
    step,
    warnings_in,
    write_rows,
)
from tests.steps.stand_ins import ARK, COMMANDS, DAMAGE, agreement, output_of

pytestmark = pytest.mark.usefixtures("stand_in_files")

WITH_MODEL = ["adapt-plda", "cluster", "score-plda"]


@pytest.mark.parametrize("name", COMMANDS)
def test_pipes_give_what_files_give_and_only_data_reaches_standard_output(name):
    expected = output_of(name)
    assert expected
    pipes = {"plda": "cat plda |", "trials": "cat trials |", "ark:spk2utt": "ark:cat spk2utt |"}
    pipes |= {"ark:x.ark": "ark:-", "out": "-"}
    words = [pipes.get(word, word) for word in COMMANDS[name]]
    done = splda_command(name, "--verbose=1", "--print-args", *words, input=ARK.read_bytes())
    assert (done.returncode, done.stdout) == (0, expected)


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.parametrize(("tail", "cause"), DAMAGE.values(), ids=DAMAGE)
def test_a_bad_entry_is_named_and_nothing_is_written(name, tail, cause):
    ARK.write_bytes(ARK.read_bytes() + tail)
    write_rows(Path("spk2utt"), [*rows("spk2utt"), ("someone", "bad")])
    write_rows(Path("trials"), [*rows("trials"), ("bad", "bad")][: 30 + (b"bad" in tail)])
    with pytest.raises(SpldaError, match=rf"x\.ark.*{cause}"):
        output_of(name, *["--utt2spk-out=speakers"] * (name == "adapt-plda"))
    assert not Path("out").exists()


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("ark:/dev/null", "/dev/null: the table is empty"),
        ("ark:cat x.ark; exit 3 |", "cat x.ark.*3"),
        ("scp:echo bad x.ark:3 |", "line 1.*bad"),
        ("ark:wide.ark", "wide.ark, key source-0000000.*4097"),
    ],
)
def test_a_bad_table_is_named(name, table, cause):
    write_vectors("ark:wide.ark", ["source-0000000"], np.ones((1, 4097)))
    with pytest.raises(SpldaError, match=cause):
        output_of(name, table=table)


@pytest.mark.parametrize("name", WITH_MODEL)
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: x[:, :7], r"x\.ark, key source-0000000: .* 7, but the model plda .* 12"),
        (lambda x: x * 1e13, r"x\.ark, key source-\d+: .*lacks the model's preprocessing"),
    ],
)
def test_vectors_that_cannot_belong_to_the_model_are_refused(name, change, cause):
    change_vectors(ARK, change)
    with pytest.raises(SpldaError, match=cause):
        output_of(name)


@pytest.mark.parametrize("name", WITH_MODEL)
def test_only_unprocessed_vectors_give_the_warning(name, small_task, caplog):
    output_of(name)
    assert not warnings_in(caplog)
    output_of(name, table=f"ark:{small_task}/source/ivector.ark")
    assert "lack the preprocessing" in warnings_in(caplog)[0]


@pytest.mark.parametrize("name", COMMANDS)
def test_untidy_text_gives_the_clean_files_result(name):
    table = read_vectors(ARK)
    write_vectors("ark,t:x.ark", table.keys, table.vectors)
    step("copy-plda", "--binary=false", "plda", "plda")
    expected = output_of(name)
    write_rows(Path("spk2utt"), rows("spk2utt")[::-1])
    for path in map(Path, ["x.ark", "plda", "spk2utt", "trials"]):
        text = path.read_text().strip().replace(" ", "\t").replace("\n", "\r\n\r\n")
        path.write_bytes(text.encode("utf-16"))
    Path("my x.ark.gz").write_bytes(gzip.compress(ARK.read_bytes()))
    assert output_of(name, table="ark:my x.ark.gz") == expected


DEGENERATE = {
    "constant dimension": lambda x: np.column_stack([x[:, 1:], np.full(len(x), 3, "f4")]),
    "duplicated dimension": lambda x: x[:, [0, *range(11)]],
    "duplicates": lambda x: np.vstack([x[:300], x[:20]]),
    "some zeros": lambda x: np.vstack([x[:310], 0 * x[:10]]),
    "scale 1e-6": lambda x: x * 1e-6,
    "scale 1e6": lambda x: x * 1e6,
    "offset": lambda x: x + 1e4,
}


@pytest.mark.parametrize("change", DEGENERATE.values(), ids=DEGENERATE)
def test_degenerate_vectors_give_models_that_find_their_speakers(change):
    change_vectors(ARK, change)
    Path("plda").write_bytes(output_of("train-plda"))
    Path("plda").write_bytes(output_of("adapt-plda", "--utt2spk-out=found"))
    output_of("cluster", "--num-speakers=40")
    assert min(agreement("found"), agreement("out")) > 0.7
    output_of("score-plda")
    assert np.isfinite(scores("out")).all()


@pytest.mark.parametrize("name", WITH_MODEL)
@pytest.mark.parametrize(
    "change",
    [lambda x: x[:1], lambda x: x[:8], lambda x: 0 * x, lambda x: 0 * x + x[0]],
    ids=["one", "few", "zeros", "equal"],
)
def test_a_table_with_no_speakers_to_find_gives_finite_output(name, change):
    change_vectors(ARK, change)
    write_rows(Path("trials"), rows("trials")[:1])
    assert_finite_output(name)


@pytest.mark.parametrize("name", WITH_MODEL)
def test_a_model_whose_psi_is_all_zero_gives_finite_output(name):
    model = read_plda("plda")
    write_plda("plda", splda.Plda(model.mean, model.transform, 0 * model.psi))
    assert_finite_output(name)


def assert_finite_output(name):
    output_of(name)
    if name == "adapt-plda":
        assert np.linalg.cond(read_plda("out").within) < 1e8
    else:
        assert np.isfinite([float(row[-1]) for row in rows("out")]).all()


@pytest.mark.parametrize("name", COMMANDS)
def test_a_misspelt_setting_is_refused_before_anything_is_read(name):
    ARK.unlink()
    Path("c.yaml").write_text("seed: 1\nitertions: 3\n")
    with pytest.raises(SpldaError, match=r"c\.yaml, line 2: .*'itertions'.*'iterations'"):
        output_of(name, "--config=c.yaml")


@pytest.mark.parametrize("name", ["train-plda", "score-plda"])
@pytest.mark.parametrize(("fault", "warning"), [("NaN", "key bad"), ("mixed", r"\b5\b")])
def test_a_bad_entry_that_is_not_used_changes_nothing(name, fault, warning, caplog):
    expected = output_of(name)
    ARK.write_bytes(ARK.read_bytes() + DAMAGE[fault][0])
    assert output_of(name) == expected
    assert re.search(warning, warnings_in(caplog)[0])


@pytest.mark.parametrize("name", ["train-plda", "score-plda"])
@pytest.mark.parametrize("spec", ["ark:cat a.ark b.ark c.ark |", "scp:cat [abc].scp |", "x.npz"])
def test_unused_entries_of_any_size_may_come_first_and_last(name, spec, caplog):
    expected, table = output_of(name), read_vectors(ARK)
    parts = {
        "a": (["a1", "a2"], np.ones((2, 5), "f4")),
        "b": ([*table.keys, "b1"], np.vstack([table.vectors, np.full((1, 12), 1e20, "f4")])),
        "c": (["c1", "c2"], np.ones((2, 20), "f4")),
    }
    for part, entries in parts.items():
        write_vectors(f"ark,scp:{part}.ark,{part}.scp", *entries)
    np.savez("x.npz", **{k: v for part in parts.values() for k, v in zip(*part, strict=True)})
    assert output_of(name, table=spec) == expected
    assert sum("dimension" in line for line in warnings_in(caplog)) == 1


def test_trials_for_speakers_and_a_folder_for_a_model_are_named_as_such():
    write_rows(Path("spk2utt"), [(*row, "target") for row in rows("trials")])
    with pytest.raises(SpldaError, match="looks like a trial list"):
        output_of("train-plda")
    with pytest.raises(SpldaError, match="is a folder; name the Kaldi `plda` file"):
        step("copy-plda", ".", "out")


@pytest.mark.parametrize("name", ["train-plda", "adapt-plda", "score-plda"])
def test_the_output_is_checked_before_anything_is_read(name):
    ARK.unlink()
    with pytest.raises(SpldaError, match="cannot write missing/out"):
        step(name, *COMMANDS[name][:-1], "missing/out")
