"""The default configuration on real speech."""

import re
from collections import Counter

import numpy as np
import pytest

from splda import Backend, b_cubed
from tests.harness import error_rates, rand_index, rows, scores, stages, step, warnings_in

# The EER to reach, the best minDCF of Kaldi without labels, and the Rand index to reach.
TARGETS = {
    "ivec-commands": (9.1, 0.739, 0.65),
    "ivec-room": (12.0, 0.886, 0.38),
    "xvec-commands": (8.2, 0.715, 0.83),
    "xvec-phone": (5.1, 0.606, 0.85),
    "dvec-commands": (8.4, 0.833, 0.60),
}


def true_and_found(data, exp):
    truth, found = dict(rows(data / "reference/utt2spk")), dict(rows(exp / "adapt/utt2spk"))
    return list(truth.values()), [found[key] for key in truth]


@pytest.mark.parametrize("task", TARGETS)
def test_the_default_reaches_its_targets(task, example_task, request, tmp_path, caplog):
    is_shipped, (most_eer, kaldis_cost, least_index) = task == example_task.name, TARGETS[task]
    data = example_task if is_shipped else request.getfixturevalue("real_data") / task
    stages(data, tmp_path, first=1, last=5)

    is_target = np.array([row[2] == "target" for row in rows(data / "trials")])
    adapted, results = scores(tmp_path / "scores/adapted"), (tmp_path / "RESULTS").read_text()
    eer, cost = error_rates(adapted, is_target)
    truth, found = true_and_found(data, tmp_path)
    assert eer <= most_eer and not warnings_in(caplog)
    assert cost <= kaldis_cost + 0.02
    assert rand_index(truth, found) >= least_index
    assert Backend.load(tmp_path / "adapt").found.verdict.startswith("The adapted model")
    assert ("unadapted: EER 11.40%" in results) == is_shipped
    odds = scores(tmp_path / "scores/calibrated")
    misses, alarms = np.mean(odds[is_target] < np.log(99)), np.mean(odds[~is_target] >= np.log(99))
    assert misses + 99 * alarms < cost + 0.6
    threshold = float(re.search(r"1% false accepts: above (\S+)", results)[1])
    assert 0.004 < np.mean(adapted[~is_target] > threshold) < 0.02


@pytest.mark.parametrize("names", [("voxceleb1", "librispeech"), ("librispeech", "voxceleb1")])
def test_a_modern_extractor_loses_nothing_to_cosine(names, real_data):
    pool, source = (np.load(real_data / "pools" / f"{name}.npz") for name in names)
    vectors = pool["vectors"].astype(float)
    speakers = np.unique(pool["speakers"], return_inverse=True)[1]
    own, test = speakers % 2 == 0, np.flatnonzero(speakers % 2)[::3]
    adapted = Backend.train(source["vectors"], source["speakers"]).adapt(vectors[own])

    unit = vectors[test] - vectors[own].mean(axis=0)
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    counted = pool["sessions"][test, None] != pool["sessions"][test]
    is_target = (speakers[test, None] == speakers[test])[counted]
    ours, cosine = (
        error_rates(each[counted], is_target)[0]
        for each in (adapted.score(vectors[test], vectors[test]), unit @ unit.T)
    )
    assert ours <= 1.05 * cosine and b_cubed(speakers[own], adapted.found.labels) >= 0.95


def test_the_true_labels_as_the_users_own_start_survive_on_hard_speech(real_data, tmp_path):
    data = real_data / "ivec-room"
    stages(data, tmp_path, first=1, last=1)
    (tmp_path / "init").mkdir()
    (tmp_path / "init/utt2spk").write_bytes((data / "reference/utt2spk").read_bytes())
    stages(data, tmp_path, first=3, last=3)
    assert rand_index(*true_and_found(data, tmp_path)) >= 0.85


@pytest.mark.parametrize("with_segments", [True, False])
def test_overlapping_windows_of_a_meeting_of_four(with_segments, kaldi_reference, tmp_path, caplog):
    folder = kaldi_reference / "third-party"
    options = [f"--segments={folder}/ES2005a.segments"] * with_segments
    vectors = f"ark:{folder}/ES2005a.128.ark"
    options.append(f"--utt2spk-out={tmp_path}/utt2spk")
    step("adapt-plda", *options, folder / "plda", vectors, tmp_path / "plda")
    assert ("give the segments" in caplog.text) != with_segments
    if with_segments:
        sizes = Counter(speaker for _, speaker in rows(tmp_path / "utt2spk"))
        assert sum(size for _, size in sizes.most_common(6)) > 0.9 * sizes.total()
        assert len(sizes) >= 4
        if len(sizes) > 12:
            pytest.xfail(f"short turns are left apart, which makes {len(sizes)} clusters")


@pytest.mark.parametrize("name", ["anonymised", "voxceleb1-kaldi"])
def test_a_source_of_thirteen_speakers_is_about_as_good_as_none(name, real_data):
    pool = np.load(real_data / "pools" / f"{name}.npz")
    vectors, speakers = pool["vectors"], np.unique(pool["speakers"], return_inverse=True)[1]
    seen, new = speakers < 13, np.flatnonzero(speakers >= 13)[::2]
    none, given = (
        b_cubed(speakers[new], model.adapt(vectors[new]).found.labels)
        for model in (Backend.isotropic(512), Backend.train(vectors[seen], speakers[seen]))
    )
    assert given > none - 0.05
