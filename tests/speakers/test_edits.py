"""Edits by a file, from Python and directly in utt2spk."""

import shutil
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from splda import Backend, SpldaError
from splda.formats.kaldi.tables import read_vectors, write_vectors
from splda.speakers import value
from tests.harness import contents, rows, step, write_rows
from tests.voices import KEYS, KNOWN, data_folder, knowing, said_by

EDITS = [
    ("rename", "spk0001", "ann"),
    ("merge", "ann", "spk0002"),
    ("forget", "spk0060"),
    *(("move", key, "bo") for key in KEYS[2:200:60]),
]


def edit(*lines, folder="model", options=()):
    Path("edits").write_text("".join(f"{line}\n" for line in lines))
    step("edit-speakers", *options, folder, "edits", folder)


def test_a_file_python_and_the_list_itself_edit_alike(model):
    expected = model.edit_speakers(EDITS).speakers
    write_rows(shutil.copytree("model", Path("direct")) / "utt2spk", expected.utt2spk.items())
    edit(*map(" ".join, EDITS))
    for known in (Backend.load(folder).speakers for folder in ("model", "direct")):
        assert known.utt2spk == expected.utt2spk == dict(rows("model/utt2spk"))
        assert_allclose(known.means, expected.means, atol=1e-5)
    assert dict(rows("model/changes")) == {"spk0001": "ann", "spk0002": "ann"}


def test_later_calls_follow_the_edits(model):
    wrong = knowing(np.unique(np.where(KNOWN == 2, 3, KNOWN), return_inverse=True)[1])
    edits = ["rename spk0001 ann", "forget spk0059", *(f"move {key} bo" for key in KEYS[2::60])]
    names = wrong.edit_speakers(edits).assign(said_by([0, 2, 3, 59])).speakers.utt2spk
    assert list(names.values())[-4:] == ["ann", "bo", "spk0003", "spk0060"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("rename spk0003 spk0004", "spk0004 is or was another"),
        ("rename spk0003 ann", "ann is or was another"),
        ("rename spk0003 spk0002", "spk0002 is or was another"),
        ("rename spk0003 unknown", "unknown is not a name"),
        ("move call002 spk0001", "spk0001 is or was another"),
        ("merge spk0003 ann", "there is no speaker ann any more"),
        ("forget spk0002", "spk0002 is now bo"),
        ("move call000 bo", "there is no vector call000"),
        ("merge spk0003", "expected 'merge NAME NAME'"),
    ],
)
def test_a_bad_edit_is_named_and_none_is_made(line, cause):
    edit("rename spk0001 ann", "forget ann", "rename spk0002 bo")
    before = contents(Path("model"))
    with pytest.raises(SpldaError, match=f"edits, line 2: {cause}"):
        edit("forget spk0009", line)
    assert contents(Path("model")) == before


def test_a_former_name_leads_to_its_person_who_may_take_it_back():
    edit("merge spk0001 spk0002")
    edit("merge spk0002 spk0003", "rename spk0001 spk0003")
    assert {name for _, name in rows("model/utt2spk")[:3]} == {"spk0003"}
    assert rows("model/changes") == [["spk0001", "spk0003"]]


def test_a_move_needs_the_very_vector_that_the_model_had(monkeypatch):
    monkeypatch.setattr(value, "_SAMPLE", 1)
    knowing().save("small")
    vectors = said_by(KNOWN, 0)
    write_vectors("ark:right.ark", KEYS, vectors), write_vectors("ark:wrong.ark", KEYS, vectors + 1)
    write_rows(Path("small/utt2spk"), [(KEYS[0], "bo"), *rows("small/utt2spk")[1:]])
    for options, cause in (
        ((), "give edit-speakers --vectors"),
        (["--vectors=wrong.ark"], "another"),
    ):
        with pytest.raises(SpldaError, match=f"small/utt2spk was changed.*{cause}"):
            edit(folder="small", options=options)
    edit(folder="small", options=["--vectors=right.ark"])
    means = Backend.load("small").speakers.means[[0, -1]]
    assert_allclose(means, [vectors[60::60].mean(axis=0), vectors[0]], atol=1e-5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda lines: lines[:-1], "call479 are missing, but not all"),
        (lambda lines: [*lines, ("new", "spk0001")], "no vectors for new"),
        (
            lambda lines: zip(KEYS, np.roll([x for _, x in lines], 1), strict=True),
            "one person to another",
        ),
    ],
)
def test_a_change_of_the_list_that_is_no_plain_edit_is_refused(change, cause):
    write_rows(Path("model/utt2spk"), change(rows("model/utt2spk")))
    with pytest.raises(SpldaError, match=f"model/utt2spk was changed.*{cause}"):
        Backend.load("model")


@pytest.mark.parametrize("way", ["step", "list"])
def test_nothing_in_the_folder_holds_a_forgotten_person(way, run_copy, small_task):
    folder = run_copy / "adapt"
    known = Backend.load(folder).speakers
    keys = [key for key, name in known.utt2spk.items() if name == known.names[0]]
    table = read_vectors(small_task / "adapt/ivector.ark").only(keys)
    traces = [*map(str.encode, keys), *map(bytes, table.vectors), known.means[0].tobytes()]
    of_a_kill = "checkpoint.0f.npz", ".splda.scratch/vectors.1.npz", ".state.npz.0123abcd.tmp"
    for copy in ("log/adapt_model.log", ".backup/speakers.npz", *of_a_kill):
        (folder / copy).parent.mkdir(exist_ok=True)
        shutil.copy(folder / "speakers.npz", folder / copy)

    def found():
        held = b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())
        return [trace in held for trace in traces]

    if way == "step":
        edit(f"rename {known.names[0]} secret", folder=folder)
        traces.append(b"secret")
    assert all(found())
    if way == "step":
        edit("forget secret", folder=folder)
    else:
        write_rows(folder / "utt2spk", (x for x in rows(folder / "utt2spk") if x[0] not in keys))
        Backend.load(folder).save(folder)
    assert not any(found())


KINDS = "assign", "merge", "rename", "move", "forget"
ACTIONS = st.tuples(
    st.sampled_from(KINDS), st.sampled_from(["step", "python", "list"]), st.integers(0, 999)
)


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(ACTIONS, min_size=3, max_size=8))
def test_the_list_the_stored_speakers_and_python_agree_after_any_changes(model, actions):
    """`python` is never saved or loaded, and `expected` is edited as a plain dict."""
    folder, python, expected = Path(mkdtemp(dir=".")), model, model.speakers.utt2spk
    vectors, ended = dict(zip(KEYS, said_by(KNOWN, 0), strict=True)), set()
    model.save(folder)
    for turn, (kind, way, seed) in enumerate(actions):
        rng, before = np.random.default_rng(seed), set(expected.values())
        one, other = rng.choice(sorted(before)[:3] + sorted(before)[-3:], 2, replace=False).tolist()
        if kind == "assign":
            who, data = rng.integers(55, 70, 6), f"{folder.name}-{turn}-"
            keys = data_folder(data, who, 1000 * turn + seed + 1)
            vectors |= zip(keys, batch := said_by(who, 1000 * turn + seed + 1), strict=True)
            python = python.assign(batch, keys=keys)
            expected |= {key: python.speakers.utt2spk[key] for key in keys}
            if way == "python":
                Backend.load(folder).assign(batch, keys=keys).save(folder)
            else:
                step("assign", folder, data, folder)
        else:
            key, new = str(rng.choice(list(expected))), f"name{turn}"
            words, changes = {
                "merge": ((one, other), {other: one}),
                "rename": ((one, new), {one: new}),
                "move": ((key, target := (one, new)[seed % 2]), {key: target}),
                "forget": ((one,), {one: None}),
            }[kind]
            expected = {
                k: x
                for k, name in expected.items()
                if (x := changes.get(k, changes.get(name, name)))
            }
            python = python.edit_speakers([(kind, *words)])
            if way == "python":
                Backend.load(folder).edit_speakers([(kind, *words)]).save(folder)
            elif way == "list":
                write_rows(folder / "utt2spk", expected.items())
                edit(folder=folder)
            else:
                edit(" ".join((kind, *words)), folder=folder)
        ended |= before - set(expected.values())
        assert ended.isdisjoint(expected.values()) and dict(rows(folder / "utt2spk")) == expected
        for known in (python.speakers, Backend.load(folder).speakers):
            assert known.utt2spk == expected and set(known.names) == set(expected.values())
            held = np.array([vectors[key] for key in known.keys])
            means = [held[known.labels == each].mean(axis=0) for each in range(len(known.names))]
            assert_allclose(known.means, means, atol=1e-4)
            assert (known.sample == held[known.rows]).all()
