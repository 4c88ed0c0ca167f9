"""A model folder keeps its scale in scale.json, and one of an earlier release gets a scale."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import splda
from splda import Backend, SpldaError
from splda.formats.kaldi.tables import read_vectors
from splda.plda.scale import Scale
from tests.harness import contents
from tests.released.test_promises import STORED


@pytest.fixture(params=["source", "adapt"])
def folder(request, small_run, tmp_path):
    return shutil.copytree(small_run / request.param, tmp_path / request.param)


def test_a_scale_comes_back_as_it_was_saved(small_task, tmp_path):
    vectors = read_vectors(small_task / "adapt/ivector.ark").vectors
    adapted = Backend.isotropic(12).adapt(vectors)
    trained = Backend.train(vectors, adapted.found.labels)
    for name, model in (("adapted", adapted), ("trained", trained)):
        model.save(tmp_path / name)
        scale = Backend.load(tmp_path / name).scale
        assert scale == model.scale and scale.speakers and scale.is_adapted == (name == "adapted")


@pytest.mark.parametrize(
    "damage",
    ["", "[]", '{"version": 1}', {"scale": -1}, {"offset": np.nan}, {"target_cosine": 2}],
    ids=str,
)
def test_a_damaged_scale_is_named_and_can_be_removed(folder, damage):
    content = json.loads((path := folder / "scale.json").read_text())
    path.write_text(damage if isinstance(damage, str) else json.dumps(content | damage))
    with pytest.raises(SpldaError, match=r"scale\.json is damaged\. Remove it"):
        Backend.load(folder)
    path.unlink()
    assert Backend.load(folder).line.scale > 0


def test_a_later_releases_scale_asks_for_an_upgrade(folder):
    (folder / "scale.json").write_text('{"version": 2}')
    with pytest.raises(SpldaError, match="later release"):
        Backend.load(folder)


def test_a_model_that_the_user_put_in_the_folder_does_not_get_the_old_scale(folder):
    old = Backend.load(folder)
    other = splda.Plda(old.plda.mean, old.plda.transform, old.plda.psi / 5)
    splda.write_plda(folder / "plda", other)
    kept = Backend.load(folder).scale
    (folder / "scale.json").unlink()
    assert kept == Backend.load(folder).scale != old.scale


def test_saving_a_model_with_no_scale_leaves_no_old_one(folder):
    Backend.as_given(Backend.load(folder).plda).save(folder)
    assert not (folder / "scale.json").exists()


@pytest.mark.parametrize(
    "name", ["point/adapt", "second/bayes/adapt", "third/point/source", "third/point/adapt"]
)
def test_a_released_folder_gets_a_scale_on_opening_and_is_not_changed(name, tmp_path):
    folder = Path(shutil.copytree(STORED / name, tmp_path / "model"))
    model = Backend.load(folder)
    assert contents(folder) == contents(STORED / name)
    assert (model.scale != Scale.generic(model.plda)) == (folder / "speakers.npz").exists()
    table = read_vectors(STORED / "data/adapt/ivector.ark")
    who = dict(map(str.split, (STORED / "data/reference/utt2spk").read_text().splitlines()))
    same = np.equal.outer(*[[who[key] for key in table.keys]] * 2)
    odds = model.recentred(table.vectors.mean(0)).score(
        table.vectors, table.vectors, calibrated=True
    )
    if (folder / "speakers.npz").exists():
        assert np.median(odds[same]) > 0 > np.median(odds[~same])
    assert np.median(odds[same]) > max(0, np.median(odds[~same]))
