"""audit, on lists with planted faults."""

from pathlib import Path

import numpy as np
import pytest

from splda import SpldaError
from tests.harness import rows, step, write_rows
from tests.voices import data_folder, said_by

WHO = 100 + np.arange(400) % 40


@pytest.mark.parametrize("fits", [True, False])
def test_wrong_labels_and_doubled_ids_come_first_whether_or_not_the_model_fits(model, fits):
    (model := model if fits else model.recentred(np.zeros(48))).save("model")
    keys, given = data_folder("d", WHO), [f"id{each}" for each in WHO]
    wrong = {row: f"id{100 + (row + 7) % 40}" for row in range(41, 61)}
    given = [wrong.get(row, "double" if row in (0, 40, 80) else x) for row, x in enumerate(given)]
    write_rows(Path("d/utt2spk"), zip(keys, given, strict=True))
    step("audit", "model", "d", "out")

    suspects = rows("out/suspects")
    expected = {(keys[row], name, f"id{WHO[row]}") for row, name in wrong.items()}
    assert {tuple(row[:3]) for row in suspects[:20]} == expected
    assert float(suspects[19][3]) > 0.9 and float(suspects[20][3]) < 0.1
    assert rows("out/merges") == [["merge", "id100", "double"]]
    found = model.audit(said_by(WHO), given, keys=keys)
    assert [list(row[:3]) for row in found.suspects] == [row[:3] for row in suspects]
    with pytest.raises(SpldaError, match="model is a model folder"):
        step("audit", "model", "d", "model")


@pytest.mark.parametrize("who", [WHO, [100] * 5, range(100, 150), [100]])
def test_a_sound_list_has_no_likely_fault(model, who):
    found = model.audit(said_by(who), who)
    assert found.suspects[0][3] < 0.5 and not found.merges


def test_among_noisy_vectors_the_probabilities_still_count_the_wrong_labels(model):
    rng, who = np.random.default_rng(0), 100 + np.arange(2400) % 400
    given = np.where(np.arange(2400) < 120, np.roll(who, 7), who)
    found = model.audit(said_by(who) + rng.normal(0, 3, (2400, 48)), given)
    assert 60 < sum(share for *_, share in found.suspects) < 240
