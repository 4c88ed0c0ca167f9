"""A model folder changes whole or not at all, and no writer's work is lost."""

import errno
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count, takewhile
from pathlib import Path

import numpy as np
import pytest

from splda import Backend, SpldaError
from splda.recipe.data import DataDir
from splda.recipe.speakers import assign
from tests.harness import contents, rows, step, warnings_in, write_rows
from tests.voices import data_folder, knowing, said_by


@pytest.fixture(scope="module")
def model():
    return knowing()


@pytest.fixture(autouse=True)
def in_a_folder_with_the_model(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.save("model")


def visible(folder):
    return {name: data for name, data in contents(Path(folder)).items() if "tmp" not in name}


@pytest.mark.parametrize("fault", ["kill", "full disk"])
def test_a_save_that_is_stopped_at_any_step_leaves_the_old_folder_or_the_new(
    model, fault, monkeypatch
):
    """A kill leaves the folder as it is at that moment, so a copy is taken then."""
    new = model.assign(said_by([0, 100])).edit_speakers(["forget spk0002"])
    Path("model/log").mkdir(), Path("model/review").touch()
    new.save(shutil.copytree("model", "new"))
    outcomes, wholes = [], [visible("model"), visible("new")]

    def save_until(stop):
        steps, armed = count(), [True]

        def guarded(function):
            def call(*args, **keywords):
                if armed and next(steps) == stop:
                    armed.clear()
                    shutil.copytree(f"run{stop}", f"killed{stop}")
                    raise OSError(errno.ENOSPC, "No space left on device")
                return function(*args, **keywords)

            return call

        shutil.copytree("model", f"run{stop}")
        with monkeypatch.context() as patch:
            for name in ("open", "replace", "unlink", "mkdir"):
                patch.setattr(Path, name, guarded(getattr(Path, name)))
            for name in ("fsync", "rmdir"):
                patch.setattr(os, name, guarded(getattr(os, name)))
            with suppress(SpldaError):
                new.save(f"run{stop}")
        return not armed

    for stop in takewhile(save_until, count()):
        folder = f"killed{stop}" if fault == "kill" else f"run{stop}"
        Backend.load(folder)
        outcomes.append(wholes.index(visible(folder)))
        new.save(folder)
        assert contents(Path(folder)) == wholes[1]
    assert len(outcomes) > 40 and set(outcomes) == {0, 1}


def test_writers_of_one_folder_take_turns():
    keys = [key for day in range(4) for key in data_folder(f"d{day}-", range(day, 99, 4), day + 1)]
    with ThreadPoolExecutor(4) as pool:
        list(
            pool.map(
                lambda day: assign(Path("model"), DataDir(Path(f"d{day}-")), Path("model"), False),
                range(4),
            )
        )
    assert sorted(key for key, _ in rows("model/utt2spk")[480:]) == sorted(keys)


CHANGES = {
    "assign": lambda model, seed: model.assign(said_by([seed], seed)),
    "edit": lambda model, seed: model.edit_speakers([f"forget spk000{seed}"]),
}


@pytest.mark.parametrize("first", CHANGES)
@pytest.mark.parametrize("second", CHANGES)
def test_a_writer_who_began_from_older_speakers_is_refused(model, first, second):
    for _ in range(2):  # The same change again loses nothing.
        CHANGES[first](model, 1).save("model")
    before = contents(Path("model"))
    with pytest.raises(SpldaError, match=r"model has gained .* that would be lost"):
        CHANGES[second](model, 2).save("model")
    assert contents(Path("model")) == before


def test_other_speakers_are_put_aside_with_their_lists(model, caplog):
    before = contents(Path("model"))
    Backend(model.preprocessing, model.plda).save("model")
    assert contents(Path("model/.backup")) == before and ".backup" in warnings_in(caplog)[0]
    assert not Path("model/utt2spk").exists() and Backend.load("model").speakers is None


def test_no_step_writes_over_a_folder_of_another_kind(model, run_copy, task_copy):
    write_rows(Path("a/utt2spk"), [(key, "mine") for key in data_folder("a", [0])])
    before = contents(Path())
    for words in [
        ("assign", "model", "a/xvector.ark", "a"),
        ("assign", "model", "a", "exp/source"),
        ("edit-speakers", "model", "/dev/null", "exp/init"),
        ("train-source", "data/source", "exp/adapt"),
        ("start-clusters", "exp/source", "data/adapt", "model"),
        ("convert-model", "--to=kaldi", "exp/source", "model"),
    ]:
        with pytest.raises(SpldaError, match="write elsewhere"):
            step(*words)
    assert contents(Path()) == before


def test_a_file_keeps_its_permissions(model):
    Path("model/speakers.npz").chmod(0o600)
    model.assign(said_by([0])).save("model")
    assert Path("model/speakers.npz").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "upgrade splda"),
        ({"rows": [480] * 480}, "'rows' has a shape"),
        ({"former": np.frombuffer(b"old nobody", np.uint8)}, "'former' has a shape"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(change, message):
    np.savez("model/speakers.npz", **{**np.load("model/speakers.npz"), **change})
    with pytest.raises(SpldaError, match=message):
        Backend.load("model")
