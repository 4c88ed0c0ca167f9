"""identify, assign and link, on planted voices."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from splda import Backend, SpldaError
from splda.formats.kaldi.tables import write_vectors
from splda.inputs.arguments import as_table
from splda.speakers.known import KnownSpeakers
from tests.harness import contents, rand_index, rows, step, warnings_in, write_rows

VOICES = 3 + 2 * np.random.default_rng(1000).normal(size=(4000, 48))
KNOWN = np.arange(480) % 60


def said_by(who, seed=1):
    noise = np.random.default_rng(seed).normal(size=(len(who), 48))
    return (VOICES[np.asarray(who)] + noise).astype(np.float32)


def folder(name, who, seed=1):
    Path(name).mkdir()
    keys = [f"{name}{row}" for row in range(len(who))]
    write_vectors(f"ark:{name}/xvector.ark", keys, said_by(who, seed))
    return keys


@pytest.fixture(scope="module")
def model():
    raw = as_table(said_by(KNOWN, 0), "vectors")
    centred = Backend.isotropic(48).recentred(raw.vectors.mean(axis=0))
    return replace(centred, speakers=KnownSpeakers.of(raw, KNOWN))


@pytest.fixture(autouse=True)
def files(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.save("model")
    Backend(model.preprocessing, model.plda).save("bare")


def test_identify_ranks_the_scores(model):
    enroll, test, counts = said_by(range(9)), said_by(range(30), 2), np.arange(9) % 3 + 1
    best, scores = model.identify(enroll, test, num_utts=counts, top=4)
    matrix = model.score(enroll, test, num_utts=counts).T
    assert_array_equal(best, np.argsort(-matrix)[:, :4])
    assert_allclose(scores, np.take_along_axis(matrix, best, 1), atol=1e-3)


@pytest.mark.parametrize("listed", [range(100, 110), range(100, 600), range(10)])
def test_the_share_of_strangers_is_kept_whoever_is_on_the_list(model, listed):
    def named(who):
        return model.identify(said_by(listed), said_by(who, 2), false_accepts=0.03)[0][:, 0]

    assert 0.01 < np.mean(named(range(1000, 4000)) >= 0) < 0.09
    assert np.mean(named(listed) == np.arange(len(listed))) > 0.95


def test_identify_writes_names_or_unk():
    write_rows(Path("list"), zip(["ann", "bo"], folder("e", [100, 101]), strict=True))
    folder("t", [101, 200, 100])
    step("identify", "--enroll-spk2utt=list", "--false-accepts=1e-4", "--top=2", "model", *"eto")
    assert [row[:2] for row in rows("o")] == [["t0", "bo"], ["t1", "<unk>"], ["t2", "ann"]]
    step("identify", "--top=5", "bare", *"eto")
    assert [row[1] for row in rows("o") if row[0] == "t0"] == ["e1", "e0"]
    with pytest.raises(SpldaError, match=r"bare knows no speakers.*stage 3"):
        step("identify", "--false-accepts=0.01", "bare", *"eto")
    with pytest.raises(SpldaError, match="above 0 and below 1"):
        step("identify", "--false-accepts=0", "model", *"eto")


def test_assign_keeps_old_names_and_follows_newcomers(model, caplog):
    days = [*range(30), 100, 101, 100], [101, *range(30, 60), 102]
    before = contents(Path("model"))
    for name, who, earlier in zip("ab", days, ["model", "after-a"], strict=True):
        folder(name, who, ord(name))
        step("assign", earlier, name, f"after-{name}")
    assert contents(Path("model")) == before and not warnings_in(caplog)
    first, second = rows("after-a/utt2spk"), rows("after-b/utt2spk")
    assert second[: len(first)] == first
    assert rand_index([*KNOWN, *days[0], *days[1]], [name for _, name in second]) > 0.98
    names = dict(second)
    assert names["a30"] == names["a32"] != names["a31"] == names["b0"] != names["b31"]
    in_python = model.assign(said_by(days[0], ord("a"))).assign(said_by(days[1], ord("b")))
    assert_array_equal(in_python.speakers.labels, Backend.load("after-b").speakers.labels)


def test_a_newcomer_keeps_a_call_that_also_sounds_like_an_old_caller(model):
    doubtful = 0.55 * VOICES[100] + 0.45 * VOICES[0]
    assert model.assign([doubtful]).speakers.labels[-1] == 0
    labels = model.assign([doubtful, *said_by([100] * 5)]).speakers.labels[-6:]
    assert_array_equal(labels, 60)


def test_statistics_add_up(model):
    vectors = np.vstack([said_by(KNOWN, 0), said_by([1, 100, 1])])
    known = model.assign(vectors[-3:]).speakers
    means = [vectors[known.labels == each].mean(axis=0) for each in range(len(known.names))]
    assert_allclose(known.means, means, atol=1e-5)
    assert_array_equal(known.sample, vectors[known.rows])


def test_a_renamed_speaker_keeps_the_new_name_and_nobody_gets_the_old_one():
    folder("a", [0, 0])
    step("assign", "model", "a", "one")
    old = rows("one/utt2spk")[0][1]
    Path("one/utt2spk").write_text(Path("one/utt2spk").read_text().replace(old, "ann"))
    folder("b", [0, 100], 2)
    step("assign", "one", "b", "two")
    names = dict(rows("two/utt2spk"))
    assert names["b0"] == names["a0"] == "ann" and old not in names.values()


def test_a_key_comes_again_only_with_its_vector(caplog):
    keys = folder("a", [0, 100])
    step("assign", "model", "a", "one")
    step("assign", "one", "a", "two")
    assert rows("two/utt2spk") == rows("one/utt2spk") and "skipping 2" in warnings_in(caplog)[0]
    write_vectors("ark:a/xvector.ark", keys, said_by([0, 101]))
    with pytest.raises(SpldaError, match=r"under 1 of these keys: a1\."):
        step("assign", "one", "a", "three")
    with pytest.raises(SpldaError, match="is an input"):
        step("assign", "one", "a", "./one")


def test_a_folder_that_was_cut_short_is_refused(monkeypatch):
    folder("a", [0])
    shutil.copytree("model", "out")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Backend, "save", lambda *_: 1 / 0)
        step("assign", "model", "a", "out")
    with pytest.raises(SpldaError, match=r"no speakers\.npz"):
        step("assign", "out", "a", "next")


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 2}, "upgrade splda"), ({"rows": [480] * 480}, "'rows' has a shape")],
)
def test_a_newer_or_damaged_file_is_refused(change, message):
    np.savez("changed.npz", **{**np.load("model/speakers.npz"), **change})
    with pytest.raises(SpldaError, match=message):
        KnownSpeakers.read(Path("changed.npz"))


def test_assign_warns_of_a_new_domain(model, caplog):
    model.assign(said_by(range(100, 200)) + np.resize([1.2, -1.2], 48))
    assert "no longer look like" in warnings_in(caplog)[-1]


def test_stage_3_keeps_its_speakers(small_run):
    known = Backend.load(small_run / "adapt").speakers
    named = [[key, known.names[each]] for key, each in zip(known.keys, known.labels, strict=True)]
    assert named == rows(small_run / "adapt/utt2spk")


def calls(parties):
    """A and B each speak for 3 s, in three windows, and the RTTM calls them by those letters."""
    keys = folder("w", np.repeat(parties, 3))
    spans = ((f"r{row // 6}", str(row % 6), str(row % 6 + 1)) for row in range(len(keys)))
    write_rows(Path("w/segments"), [(key, *span) for key, span in zip(keys, spans, strict=True)])
    line = "SPEAKER r{} 1 {}.000 3.0 <NA> <NA> {} <NA> <NA>\n".format
    turns = (line(call, 3 * side, "AB"[side]) for call in range(len(parties)) for side in (0, 1))
    Path("in").write_text("".join(turns))


@pytest.mark.parametrize("count", [3, 60])
@pytest.mark.parametrize("name", ["model", "bare"])
def test_link_follows_the_agents_and_leaves_callers_alone(name, count):
    parties = [(100 + call % (1 + count // 6), 200 + call) for call in range(count)]
    calls(parties)
    step("link", name, "w", "in", "out")
    assert [row[:7] + row[8:] for row in rows("out")] == [row[:7] + row[8:] for row in rows("in")]
    assert rand_index(np.ravel(parties), [row[7] for row in rows("out")]) > 0.97


def test_two_speakers_of_a_recording_stay_two(model):
    who = np.ravel([(100, 100), *((100 + call % 8, 200 + call) for call in range(40))])
    people = model.link(said_by(who), np.arange(len(who)) // 2, np.arange(len(who)) % 2)
    assert people[0] != people[1] and people[2] in people[:2]


def test_a_speaker_with_no_window_keeps_a_name_of_its_own(caplog):
    calls([(100, 200), (100, 201)])
    more = "SPEAKER r0 1 1.1 0.2 <NA> <NA> C <NA>\nSPEAKER r9 1 0 2 <NA> <NA> A <NA>\n"
    Path("in").write_text(Path("in").read_text() + more)
    step("link", "model", "w", "in", "out")
    assert [row[7][-1] for row in rows("out")] == list("121345")
    assert "2 speakers have no usable window" in warnings_in(caplog)[-1]
    assert "C of r0, A of r9" in warnings_in(caplog)[-1]
    Path("in").write_text(more.partition("\n")[2])
    with pytest.raises(SpldaError, match="no window of w/segments"):
        step("link", "model", "w", "in", "out")


@pytest.mark.parametrize(
    ("option", "speakers"), [("--seed=0", 2), ("--max-speakers=1", 1), ("--min-speakers=3", 3)]
)
def test_cluster_takes_a_folder_and_writes_turns(option, speakers):
    calls([(100, 200), (101, 201)])
    step("cluster", option, "--segments=w/segments", "--rttm-out=out", "model", "w", "labels")
    assert len({(row[1], row[7]) for row in rows("out")}) == 2 * speakers
    assert sum(float(row[4]) for row in rows("out")) == 12
    if speakers == 2:
        assert [row[3] for row in rows("out")] == ["0.000", "3.000"] * 2


def test_noisy_newcomers_are_grouped_by_the_likeness_of_pairs():
    """A vector's cosine is 0.55 with its speaker's mean, but only 0.31 with a single vector."""
    rng = np.random.default_rng(0)
    voices, who = rng.normal(size=(70, 200)), np.arange(1200) % 60
    raw = as_table(voices[who] + 1.5 * rng.normal(size=(1200, 200)), "vectors")
    model = replace(Backend.isotropic(200), speakers=KnownSpeakers.of(raw, who))
    new = 60 + np.arange(60) % 10
    labels = model.assign(voices[new] + 1.5 * rng.normal(size=(60, 200))).speakers.labels
    assert rand_index(new, labels[1200:]) > 0.95
