"""The default configuration on real speech."""

import numpy as np
import pytest

from tests.harness import error_rates, rand_index, rows, scores, stages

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
def test_the_default_reaches_its_targets(task, example_task, request, tmp_path):
    is_shipped, (most_eer, kaldis_cost, least_index) = task == example_task.name, TARGETS[task]
    data = example_task if is_shipped else request.getfixturevalue("real_data") / task
    stages(data, tmp_path, first=1)

    is_target = np.array([row[2] == "target" for row in rows(data / "trials")])
    eer, cost = error_rates(scores(tmp_path / "scores/adapted"), is_target)
    truth, found = true_and_found(data, tmp_path)
    assert eer <= most_eer
    assert cost <= kaldis_cost + 0.02
    assert rand_index(truth, found) >= least_index
    if task.startswith("xvec"):
        assert len(set(found)) == pytest.approx(len(set(truth)), rel=0.25)


def test_the_true_labels_are_kept(real_data, tmp_path):
    data = real_data / "xvec-phone"
    stages(data, tmp_path, f"--start-labels={data}/reference/utt2spk", first=1, last=3)
    assert rand_index(*true_and_found(data, tmp_path)) >= 0.9
