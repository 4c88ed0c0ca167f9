"""The default configuration on real speech."""

import numpy as np
import pytest

from splda import Backend
from tests.harness import error_rates, rand_index, rows, scores, stages, step, warnings_in

# The EER to reach, the best minDCF of Kaldi without labels, and the Rand index to reach.
TARGETS = {
    "ivec-commands": (9.6, 0.739, 0.65),
    "ivec-room": (12.3, 0.886, 0.43),
    "xvec-commands": (9.2, 0.715, 0.83),
    "xvec-phone": (5.4, 0.606, 0.85),
    "dvec-commands": (9.2, 0.833, 0.60),
}


def true_and_found(data, exp):
    truth, found = dict(rows(data / "reference/utt2spk")), dict(rows(exp / "adapt/utt2spk"))
    return list(truth.values()), [found[key] for key in truth]


@pytest.mark.parametrize("task", TARGETS)
def test_the_default_reaches_its_targets(task, example_task, request, tmp_path, caplog):
    is_shipped, (most_eer, kaldis_cost, least_index) = task == example_task.name, TARGETS[task]
    data = example_task if is_shipped else request.getfixturevalue("real_data") / task
    stages(data, tmp_path, first=1)

    is_target = np.array([row[2] == "target" for row in rows(data / "trials")])
    eer, cost = error_rates(scores(tmp_path / "scores/adapted"), is_target)
    truth, found = true_and_found(data, tmp_path)
    assert eer <= most_eer and not warnings_in(caplog)
    assert cost <= kaldis_cost + 0.02
    assert rand_index(truth, found) >= least_index
    assert Backend.load(tmp_path / "adapt").found.verdict.startswith("The adapted model")


def test_the_true_labels_are_kept(real_data, tmp_path):
    data = real_data / "xvec-phone"
    stages(data, tmp_path, f"--start-labels={data}/reference/utt2spk", first=1, last=3)
    assert rand_index(*true_and_found(data, tmp_path)) >= 0.9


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
        assert 4 <= len({speaker for _, speaker in rows(tmp_path / "utt2spk")}) <= 12
