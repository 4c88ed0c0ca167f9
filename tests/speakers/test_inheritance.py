"""--keep-names: a fresh adaptation whose people keep their names."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from splda import Backend, SpldaError
from splda.inputs.keyed import as_keyed
from splda.speakers.inheritance import inherit
from splda.speakers.value import Speakers
from tests.harness import rows, stages, warnings_in
from tests.voices import KEYS, KNOWN, said_by


def renamed(model, labels, vectors=None, keys=KEYS, fixed=()):
    """The speakers of an adaptation that found these labels, under the names of `model`."""
    raw = as_keyed(said_by(KNOWN, 0) if vectors is None else vectors, keys)
    fresh = replace(model, speakers=Speakers.of(raw, np.array(labels), fixed))
    return inherit(fresh.speakers, fresh.roster, model.speakers, fixed)


def test_a_name_stays_with_the_person_who_had_most_of_it(model):
    labels = 59 - KNOWN
    labels[[0, 60, 120]] = 60  # spk0001 is split 5 to 3.
    labels[[1, 61, 121, 181, 241]] = 57  # Most of spk0002 joins spk0003.
    new = renamed(model, labels)
    changed = {
        key: name for key, name in new.utt2spk.items() if model.speakers.utt2spk[key] != name
    }
    assert {changed[KEYS[row]] for row in (0, 60, 120, 301, 361, 421)} == {"spk0061", "spk0062"}
    assert len(changed) == 11 and new.changes == {"spk0002": "spk0003"}


def test_with_other_keys_names_go_by_voice_but_not_across_extractors(model, caplog):
    who = np.arange(300) % 60 + 1
    vectors, keys = said_by(who, 5), [f"new{row}" for row in range(300)]
    new = renamed(model, who - 1, vectors, keys)
    assert new.names == [*model.speakers.names[1:], "spk0061"]
    assert new.changes == {"spk0001": "<unk>"} and "1 names are of nobody" in warnings_in(caplog)[0]
    keys[0] = KEYS[1]  # The same call has another vector now.
    assert set(renamed(model, who - 1, vectors, keys).names) & set(model.speakers.names) == {
        "spk0002"
    }


def test_known_labels_win_but_cannot_revive_a_name(model):
    assert renamed(model, KNOWN, fixed=["ann"]).changes == {"spk0001": "ann"}
    with pytest.raises(SpldaError, match="names that have ended: spk0009"):
        renamed(model.edit_speakers(["forget spk0009"]), KNOWN, fixed=["spk0009"])


def test_the_recipe_finds_the_speakers_of_a_fresh_run_under_the_old_names(small_task, small_run):
    old = Backend.load(small_run / "adapt")
    first, second, *_ = old.speakers.names
    old.edit_speakers([f"rename {first} ann", f"forget {second}"]).save("old")
    stages(small_task, "exp", "--keep-names=old", last=3)
    count = len(old.speakers.names)
    names = {first: "ann", second: f"spk{count + 1:04}"}
    assert rows("exp/adapt/utt2spk") == [
        [k, names.get(x, x)] for k, x in old.speakers.utt2spk.items()
    ]
    assert Path("exp/adapt/plda").read_bytes() == (small_run / "adapt/plda").read_bytes()


def test_python_keeps_names_across_extractors_by_their_keys(model):
    old = model.edit_speakers(["rename spk0007 ann"])
    vectors = (said_by(KNOWN, 7) @ np.random.default_rng(0).normal(size=(48, 40)))[::-1]
    source = Backend.train(vectors, KNOWN)
    new = source.adapt(vectors, keys=KEYS[::-1], keep_names=old).speakers
    assert np.mean([new.utt2spk[key] == name for key, name in old.speakers.utt2spk.items()]) > 0.95
    with pytest.raises(SpldaError, match="needs the keys"):
        source.adapt(vectors, keep_names=old)
