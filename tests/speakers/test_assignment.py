"""assign, on planted voices."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from splda import Backend, SpldaError, b_cubed
from splda.formats.kaldi.tables import write_vectors
from splda.speakers.assignment import _newcomer_weight, join
from splda.speakers.roster import Roster
from tests.harness import contents, rand_index, rows, step, warnings_in, write_rows
from tests.voices import KEYS, KNOWN, VOICES, data_folder, knowing, said_by

# Voice 0 is spk0001 in five calls, and spk0061 in three.
SPLIT = np.where((KNOWN == 0) & (np.arange(len(KNOWN)) >= 300), 60, KNOWN)


def test_assign_keeps_old_names_and_follows_newcomers(model, caplog):
    days = [*range(30), 100, 101, 100], [101, *range(30, 60), 102]
    before, in_python = contents(Path("model")), model
    for name, who, earlier in zip("ab", days, ["model", "after-a"], strict=True):
        keys = data_folder(name, who, ord(name))
        step("assign", earlier, name, f"after-{name}")
        in_python = in_python.assign(said_by(who, ord(name)), keys=keys)
    assert contents(Path("model")) == before and not warnings_in(caplog)
    first, second = rows("after-a/utt2spk"), rows("after-b/utt2spk")
    assert second[: len(first)] == first
    assert rand_index([*KNOWN, *days[0], *days[1]], [name for _, name in second]) == 1
    assert in_python.speakers.utt2spk == dict(second)
    sure = [float(share) for _, share in rows("after-b/confidence")]
    assert_allclose(sure, in_python.speakers.confidence, atol=1e-3)


def test_a_call_between_two_voices_is_the_least_sure(model):
    between = [share * VOICES[0] + (1 - share) * VOICES[1] for share in np.linspace(0, 1, 201)]
    sure = [model.assign([vector]).speakers.confidence[-1] for vector in between[::4]]
    assert min(sure[0], sure[-1]) > 0.99 and min(sure) < 0.95 and 15 < np.argmin(sure) < 35


def test_the_order_of_a_batch_changes_no_speaker(model):
    vectors = said_by(40 + np.arange(200) % 50) + 2 * (said_by([0] * 200, 3) - VOICES[0])
    forward, backward = (model.assign(x).speakers.labels[480:] for x in (vectors, vectors[::-1]))
    assert rand_index(forward, backward[::-1]) == 1


def test_means_add_up_and_copies_count_once(model):
    vectors = said_by([1, 100, 1, 1, 100])
    old = said_by(KNOWN, 0)[KNOWN == 1]
    batch = [*vectors, old[0], vectors[1]]
    known = model.assign(batch, utt2uniq=["a", "b", "a", "c", "d", None, None]).speakers
    assert_array_equal(known.labels[480:], [1, 60, 1, 1, 60, 1, 60])
    assert_allclose(known.counts[[1, 60]], [10, 2])
    originals = [*old, (vectors[0] + vectors[2]) / 2, vectors[3]]
    expected = np.mean(originals, axis=0), vectors[[1, 4]].mean(axis=0)
    assert_allclose(known.means[[1, 60]], expected, atol=1e-5)
    assert_array_equal(known.sample, np.vstack([said_by(KNOWN, 0), batch])[known.rows])


def test_a_vector_that_comes_again_has_the_name_of_its_twin_even_if_that_is_wrong(model):
    moved = model.edit_speakers([("move", KEYS[0], "spk0002")])
    assert moved.assign(said_by(KNOWN, 0)[:1], keys=["x"]).speakers.utt2spk["x"] == "spk0002"


def test_broken_vectors_stand_alone_and_are_never_merged(model):
    known = model.assign([*said_by(range(20)), np.zeros(48), np.zeros(48)], merge=True).speakers
    assert list(known.labels[-2:]) == [60, 61] and not known.confidence[-2:].any()


def test_merges_are_proposed_until_they_are_made():
    knowing(SPLIT).save("split")
    data_folder("a", [0]), data_folder("b", [1])
    for day in "ab":
        step("assign", "split", day, "split")
        assert rows("split/merges") == [["merge", "spk0001", "spk0061"]]
    assert len({name for _, name in rows("split/utt2spk")}) == 61
    step("edit-speakers", "split", "split/merges", "edited")
    step("assign", "--merge", "split", "b", "split")
    assert rows("split/changes") == [["spk0061", "spk0001"]] and rows("split/merges") == []
    assert rand_index([*KNOWN, 0, 1], [name for _, name in rows("split/utt2spk")]) == 1
    assert contents(Path("split")) == contents(Path("edited"))


@pytest.mark.parametrize(
    ("edits", "changes"),
    [
        (["rename spk0061 ann"], {"spk0061": "ann", "spk0001": "ann"}),
        (["rename spk0061 ann", "rename spk0001 bo"], {"spk0061": "ann", "spk0001": "bo"}),
        ([f"move {KEYS[0]} spk0061"], {}),
    ],
)
def test_a_merge_never_undoes_what_the_user_said(edits, changes):
    edited = knowing(SPLIT).edit_speakers(edits)
    assert edited.assign(said_by([0] * 4), merge=True).speakers.changes == changes


def test_two_large_speakers_are_not_joined_for_their_size_alone(model):
    steps = np.linspace(0, 0.5, 200)[:, None]
    means = VOICES[0] + steps * (VOICES[1] - VOICES[0])
    line = Roster.of(model, means, np.full(200, 30.0))
    ratios = line.ratios(np.zeros(200, int), np.arange(200))
    for ratio, expected in ((5, 1), (-5, 0)):  # The prior of these sizes is over 30 nats.
        pair = Roster.of(model, means[[0, np.abs(ratios - ratio).argmin()]], np.full(2, 30.0))
        assert len(join(pair, np.arange(2), 10.0)) == expected


def test_speakers_do_not_run_together_over_the_days_where_cosine_is_kept():
    """As with faces: tight speakers, most of them rare, who differ along a few axes only."""
    rng = np.random.default_rng(0)
    who = rng.permutation(np.repeat(np.arange(400), np.minimum(rng.zipf(2, 400), 30)))
    axes = np.linalg.qr(rng.normal(size=(128, 40)))[0].T
    vectors = (1.4 * rng.normal(size=(400, 40))[who] + rng.normal(size=(len(who), 40))) @ axes
    vectors += 0.05 * rng.normal(size=vectors.shape)
    model = Backend.isotropic(128).adapt(vectors[:500])
    assert model.plda.is_isotropic
    for day in np.array_split(vectors[500:], 10):
        model = model.assign(day, merge=True)
    assert b_cubed(who, model.speakers.labels) > 0.85


def test_the_roster_that_is_handed_on_is_that_of_the_new_speakers(monkeypatch):
    model = knowing(SPLIT).assign(said_by([5]))
    with monkeypatch.context() as patch:
        patch.setattr(Roster, "of", None)
        model = model.assign(said_by([0, 100, 7, 100, 101], 2)).assign(said_by([100], 3))
    fresh = Roster.of(model.roster.model, model.speakers.means, model.speakers.counts)
    assert model.speakers.merges
    assert_allclose(model.roster.rows, fresh.rows, rtol=1e-4, atol=1e-4)


def test_a_key_comes_again_only_with_its_vector(caplog):
    keys = data_folder("a", [0, 100])
    step("assign", "model", "a", "one")
    step("assign", "one", "a", "two")
    assert rows("two/utt2spk") == rows("one/utt2spk") and "skipping 2" in warnings_in(caplog)[0]
    write_vectors("ark:a/xvector.ark", keys, said_by([0, 101]))
    with pytest.raises(SpldaError, match=r"under 1 of these keys: a1\."):
        step("assign", "one", "a", "three")


def test_the_keys_that_python_makes_up_are_never_taken(model):
    known = model.assign(said_by([1, 2]), keys=[483, "x"]).assign(said_by([3, 4, 5], 2)).speakers
    assert len(set(known.keys)) == len(known.labels) == 485


def test_the_folders_own_list_of_copies_is_read():
    keys = data_folder("a", [100, 101])
    write_rows(Path("a/utt2uniq"), [(key, "one") for key in keys])
    step("assign", "model", "a", "model")
    assert Backend.load("model").speakers.counts[60:].tolist() == [1]


def test_assign_warns_of_a_new_domain_and_not_of_one_caller(model, caplog):
    model.assign(said_by([100] * 30))
    assert not warnings_in(caplog)
    model.assign(said_by(range(100, 200)) + np.resize([1.2, -1.2], 48))
    assert "no longer look like" in warnings_in(caplog)[-1]


def test_a_household_does_not_look_foreign_to_its_own_back_end(caplog):
    """Its extractor has no mean, so the little that the back end takes is the household's."""
    source = Backend.train(said_by(KNOWN) - 3, KNOWN)
    home = source.adapt(said_by([100, 101, 102] * 20) - 3)
    caplog.clear()
    labels = home.assign(said_by([100, 101, 102] * 5, 2) - 3).speakers.labels
    assert (labels[60:] == labels[:15]).all() and not warnings_in(caplog)


def test_one_batch_of_strangers_does_not_undo_what_earlier_calls_showed():
    """None of 1,000 calls was alone, so five newcomers are a surprise, and not the new rule."""
    assert _newcomer_weight(np.full(100, 10.0), np.full(5, -50.0)) < 20
    assert _newcomer_weight(np.full(100, 10.0), np.full(3000, -50.0)) > 5000
