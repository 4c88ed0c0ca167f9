"""What every step that stands in for a Kaldi program must do, on synthetic data."""

import gzip
import re
import shutil
import struct
from pathlib import Path

import numpy as np
import pytest

import splda
from splda import SpldaError, read_plda, write_plda
from splda.formats.kaldi.tables import read_vectors, write_vectors
from splda.workflows.state_file import read_state
from tests.harness import (
    change_vectors,
    rand_index,
    rows,
    scores,
    splda_command,
    step,
    warnings_in,
    write_rows,
)

ARK = Path("x.ark")
# Each reads the table x.ark and writes `out`.
COMMANDS = {
    "train-plda": ["ark:spk2utt", "ark:x.ark", "out"],
    "adapt-plda": ["plda", "ark:x.ark", "out"],
    "cluster": ["plda", "ark:x.ark", "out"],
    "score-plda": ["plda", "ark:x.ark", "ark:x.ark", "trials", "out"],
}
WITH_MODEL = ["adapt-plda", "cluster", "score-plda"]


@pytest.fixture(autouse=True)
def files(small_task, small_run, tmp_path, monkeypatch):
    """The source set, preprocessed, with its speakers, its model and some trials."""
    monkeypatch.chdir(tmp_path)
    table = read_vectors(small_task / "source/ivector.ark")
    write_vectors(ARK, table.keys, splda.preprocess(table.vectors))
    shutil.copy(small_task / "source/spk2utt", ".")
    shutil.copy(small_run / "source/plda", ".")
    write_rows(Path("trials"), [(table.keys[0], key) for key in table.keys[:30]])
    write_rows(Path("utt2spk"), [(key, s) for s, *keys in rows("spk2utt") for key in keys])


def output_of(name, *options, table="ark:x.ark"):
    step(name, *options, *(table if word == "ark:x.ark" else word for word in COMMANDS[name]))
    return Path("out").read_bytes()


def agreement(found):
    truth, found = dict(rows("utt2spk")), dict(rows(found))
    return rand_index(list(truth.values()), [found[key] for key in truth])


@pytest.mark.parametrize("name", COMMANDS)
def test_pipes_give_what_files_give_and_only_data_reaches_standard_output(name):
    expected = output_of(name)
    assert expected
    pipes = {"plda": "cat plda |", "trials": "cat trials |", "ark:spk2utt": "ark:cat spk2utt |"}
    pipes |= {"ark:x.ark": "ark:-", "out": "-"}
    words = [pipes.get(word, word) for word in COMMANDS[name]]
    done = splda_command(name, "--verbose=1", "--print-args", *words, input=ARK.read_bytes())
    assert (done.returncode, done.stdout) == (0, expected)


@pytest.mark.parametrize("name", [*COMMANDS, "copy-plda"])
def test_help_shows_an_example(name, capsys):
    with pytest.raises(SystemExit):
        step(name, "--help")
    assert re.search(rf"Examples?:\n  splda {name} ", capsys.readouterr().out)


def test_a_model_survives_a_copy_through_text_and_pipes():
    step("copy-plda", "--binary=false", "plda", "| gzip >text.gz")
    step("copy-plda", "gunzip -c text.gz |", "copy")
    assert Path("copy").read_bytes() == Path("plda").read_bytes()


def test_smoothing_moves_between_speaker_variance_into_the_within():
    step("copy-plda", "--smoothing=0.1", "plda", "out")
    model = read_plda("plda")
    np.testing.assert_allclose(read_plda("out").within, model.within + 0.1 * model.between)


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


@pytest.mark.parametrize("options", [[], ["--exact-limit=0"], ["--target-energy=0.9"]])
def test_cluster_finds_planted_speakers_and_counts_from_one(options):
    output_of("cluster", "--num-speakers=40", *options)
    assert {row[1] for row in rows("out")} == {str(number) for number in range(1, 41)}
    assert agreement("out") > 0.85


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--num-speakers=999", "320 vectors, too few"),
        ("--num-speakers=3,4", "one count"),
        ("--reco2num-spk-rspecifier=ark:printf 'a 2\\nb 3' |", "2 recordings"),
    ],
)
def test_cluster_refuses_what_it_cannot_do(option, cause):
    with pytest.raises(SpldaError, match=cause):
        output_of("cluster", option)


def entry(key, values):
    return key + b" \0BFV \4" + struct.pack(f"<i{len(values)}f", len(values), *values)


DAMAGE = {
    "NaN": (entry(b"bad", [np.nan] * 12), "key bad.*NaN"),
    "infinity": (entry(b"bad", [np.inf] * 12), "key bad.*infinity"),
    "duplicate": (entry(b"source-0000003", [1] * 12), "duplicate key source-0000003"),
    "mixed": (entry(b"bad", [1] * 5), r"key bad.*\b5\b.*\b12\b"),
    "truncated": (entry(b"bad", [1] * 12)[:-3], "key bad.*truncated"),
    "matrix": (b"bad \0BFM " + struct.pack("<bibi12f", 4, 2, 4, 6, *[1] * 12), "key bad.*matrix"),
    "billions": (b"bad \0BFV \4" + struct.pack("<i", 2 * 10**9), "key bad"),
    "too large": (entry(b"bad", [1e20] * 12), "key bad.*limit"),
}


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
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_untidy_text_gives_the_clean_files_result(name, encoding):
    table = read_vectors(ARK)
    write_vectors("ark,t:x.ark", table.keys, table.vectors)
    step("copy-plda", "--binary=false", "plda", "plda")
    expected = output_of(name)
    write_rows(Path("spk2utt"), rows("spk2utt")[::-1])
    for path in map(Path, ["x.ark", "plda", "spk2utt", "trials"]):
        text = path.read_text().strip().replace(" ", "\t").replace("\n", "\r\n\r\n")
        path.write_bytes(text.encode(encoding))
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


def test_a_speaker_list_of_fewer_vectors_than_dimensions_trains_with_warnings(caplog):
    write_rows(Path("spk2utt"), [[*row[:3], f"lost-{row[0]}"] for row in rows("spk2utt")[:4]])
    output_of("train-plda")
    assert read_plda("out").rank == 3
    for cause in ("4 utterances with no vector", "312 vectors", "too few for 12 dimensions"):
        assert cause in caplog.text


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


def test_speakers_with_one_utterance_are_fine_unless_all_are():
    speakers = rows("spk2utt")
    write_rows(Path("spk2utt"), [row[:2] for row in speakers[:20]] + speakers[20:])
    output_of("train-plda")
    assert read_plda("out").rank == 12
    write_rows(Path("spk2utt"), [row[:2] for row in speakers])
    with pytest.raises(SpldaError, match="spk2utt: every speaker has one utterance"):
        output_of("train-plda")


def test_trials_with_no_vector_are_dropped_only_on_request():
    expected = output_of("score-plda")
    write_rows(Path("trials"), [["nobody", "source-0000001"], *rows("trials")])
    with pytest.raises(SpldaError, match=r"1 of 31 trials.*nobody"):
        output_of("score-plda")
    assert output_of("score-plda", "--skip-missing-trials") == expected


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


def test_trials_that_name_audio_files_find_their_vectors_and_keep_their_keys():
    write_rows(Path("counts"), [(rows("trials")[0][0], "3")])
    output_of("score-plda", "--num-utts=ark:counts")
    expected = [[f"{model}.wav", f"{test}.sph", score] for model, test, score in rows("out")]
    write_rows(Path("trials"), [row[:2] for row in expected])
    ARK.write_bytes(DAMAGE["mixed"][0] + ARK.read_bytes() + DAMAGE["NaN"][0])
    output_of("score-plda", "--num-utts=ark:counts")
    assert rows("out") == expected


def test_trials_for_speakers_and_a_folder_for_a_model_are_named_as_such():
    write_rows(Path("spk2utt"), [(*row, "target") for row in rows("trials")])
    with pytest.raises(SpldaError, match="looks like a trial list"):
        output_of("train-plda")
    with pytest.raises(SpldaError, match="is a folder; name the Kaldi `plda` file"):
        step("copy-plda", ".", "out")


def test_as_in_kaldi_each_line_of_a_training_list_is_a_speaker(caplog):
    expected, speakers = output_of("train-plda"), rows("spk2utt")
    write_rows(Path("spk2utt"), [*speakers[:-1], (speakers[0][0], *speakers[-1][1:])])
    assert output_of("train-plda") == expected
    assert f"{speakers[0][0]} (line 40)" in warnings_in(caplog)[0]


def test_only_the_models_of_the_trials_need_a_count():
    model, test = rows("trials")[1]
    write_rows(Path("counts"), [(model, "1"), ("unused", "0")])
    assert output_of("score-plda", "--num-utts=ark:counts") == output_of("score-plda")
    write_rows(Path("trials"), [(model, test), (test, test)])
    with pytest.raises(SpldaError, match=f"1 of 2 trials.*counts lacks {test}"):
        output_of("score-plda", "--num-utts=ark:counts")
    output_of("score-plda", "--num-utts=ark:counts", "--skip-missing-trials")
    assert [row[:2] for row in rows("out")] == [[model, test]]


def test_as_in_kaldi_an_utterance_counts_as_often_as_it_is_listed(caplog):
    table, speakers = read_vectors(ARK), rows("spk2utt")
    write_rows(Path("spk2utt"), [*speakers, ("again", speakers[0][1], *speakers[0][1:])])
    output_of("train-plda")
    keys, labels = zip(*((key, s) for s, *keys in rows("spk2utt") for key in keys), strict=True)
    expected = splda.train(table.vectors[table.rows(keys, "")], labels)
    np.testing.assert_allclose(read_plda("out").psi, expected.psi)
    assert "as often as listed: source-0000000" in warnings_in(caplog)[0]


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


@pytest.mark.parametrize("name", ["train-plda", "adapt-plda", "score-plda"])
def test_the_output_is_checked_before_anything_is_read(name):
    ARK.unlink()
    with pytest.raises(SpldaError, match="cannot write missing/out"):
        step(name, *COMMANDS[name][:-1], "missing/out")
