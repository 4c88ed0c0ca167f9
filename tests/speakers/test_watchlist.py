"""identify, on planted voices."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from splda import SpldaError
from splda.speakers.watchlist import Watchlist
from tests.harness import rows, step, warnings_in, write_rows
from tests.voices import KNOWN, data_folder, said_by


def test_identify_ranks_the_scores(model):
    enroll, test, counts = said_by(range(9)), said_by(range(30), 2), np.arange(9) % 3 + 1
    best, scores = model.identify(enroll, test, num_utts=counts, top=4)
    matrix = model.score(enroll, test, num_utts=counts).T
    assert_array_equal(best, np.argsort(-matrix)[:, :4])
    assert_allclose(scores, np.take_along_axis(matrix, best, 1), atol=1e-3)


@pytest.mark.parametrize("listed", [range(100, 110), range(100, 600), range(10), KNOWN])
def test_the_share_of_strangers_is_kept_whoever_is_on_the_list(model, listed):
    def named(who):
        return model.identify(said_by(listed), said_by(who, 2), false_accepts=0.03)[0][:, 0]

    assert 0.005 < np.mean(named(range(1000, 3000)) >= 0) < 0.09
    assert np.mean(np.append(listed, -1)[named(listed)] == listed) > 0.95


@pytest.mark.parametrize("known", [0, 3, 12, 40])
def test_with_too_few_speakers_the_threshold_leans_on_the_calibration(model, known, caplog):
    others = [("forget", name) for name in model.speakers.names[known:]]
    few = model.edit_speakers(others) if known else replace(model, speakers=None)
    who = [0, 1, 2, *range(1000, 2000)]
    best = few.identify(said_by(range(3)), said_by(who, 2), false_accepts=0.01)[0][:, 0]
    assert list(best[:3]) == [0, 1, 2] and np.mean(best[3:] >= 0) <= 0.01 + known / 2000
    assert f"knows {known} speakers, too few to measure 1% of" in warnings_in(caplog)[-1]


def test_a_list_is_measured_once_and_again_if_it_changes(model, monkeypatch):
    calls, estimate = [], Watchlist._estimate
    monkeypatch.setattr(Watchlist, "_estimate", lambda *x: calls.append(1) or estimate(*x))
    enroll, test = said_by([700, 701]), said_by([701], 2)
    for _ in range(2):
        assert model.identify(enroll, test, false_accepts=0.01)[0] == 1
    enroll[:] = enroll[::-1].copy()
    assert model.identify(enroll, test, false_accepts=0.01)[0] == 0 and len(calls) == 2


def test_identify_writes_names_or_unk():
    write_rows(Path("list"), zip(["ann", "bo"], data_folder("e", [100, 101]), strict=True))
    data_folder("t", [101, 200, 100], 2)
    step("identify", "--enroll-spk2utt=list", "--false-accepts=1e-4", "--top=2", "model", *"eto")
    assert [row[:2] for row in rows("o")] == [["t0", "bo"], ["t1", "<unk>"], ["t2", "ann"]]
    step("identify", "--top=5", "model", *"eto")
    assert [row[1] for row in rows("o") if row[0] == "t0"] == ["e1", "e0"]
    with pytest.raises(SpldaError, match="above 0 and below 1"):
        step("identify", "--false-accepts=0", "model", *"eto")
