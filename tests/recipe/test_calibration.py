"""AS-norm and calibration in stages 4 and 5."""

import json
import re
import shutil

import numpy as np
import pytest

from splda import SpldaError
from splda.plda.metrics import cllr
from splda.recipe import evaluation
from tests.harness import (
    call_main,
    change_vectors,
    config,
    contents,
    error_rates,
    figure,
    rows,
    scores,
    stages,
    write_rows,
)

RECORDS = "stage.json", "unadapted.stage.json"
BOTH = {"as_norm": True, "calibrate": True}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrated")
    sizes = "--dim=16", "--speakers=40", "--source-speakers=40", "--count=8", "--strength=20"
    call_main("local.make_demo_data", *sizes, folder / "data")
    write_rows(folder / "data/trials", rows(folder / "data/trials")[:4000])
    stages(folder / "data", folder / "exp", config(folder, **BOTH), last=5)
    return folder


@pytest.fixture
def folder(finished, tmp_path, monkeypatch):
    monkeypatch.setattr(evaluation, "report_html", lambda summary: "")  # Plotting is slow.
    return shutil.copytree(finished, tmp_path / "copy")


def rerun(folder, first=4, **settings):
    stages(folder / "data", folder / "exp", config(folder, **settings), first=first, last=5)
    return (folder / "exp/RESULTS").read_text()


def test_results_describe_the_files(finished):
    results, exp = (finished / "exp/RESULTS").read_text(), finished / "exp"
    is_target = np.array([row[2] == "target" for row in rows(finished / "data/trials")])
    normalised, llrs = (scores(exp / f"scores/adapted.{end}") for end in ("asnorm", "calibrated"))
    line = json.loads((exp / "scores/calibration.json").read_text())
    np.testing.assert_allclose(llrs, line["scale"] * normalised + line["offset"], atol=1e-5)
    threshold = figure(results, "threshold:")
    assert line["scale"] * threshold + line["offset"] == pytest.approx(np.log(99), abs=0.01)
    cost = np.mean(llrs[is_target] < np.log(99)) + 99 * np.mean(llrs[~is_target] >= np.log(99))
    assert figure(results, "after calibration: +actDCF") == pytest.approx(cost, abs=1e-3)
    least = error_rates(normalised, is_target)[1]
    assert figure(results, "as-norm: .*minDCF") == pytest.approx(least, abs=1e-3)
    assert f"{threshold:g} or more" in (exp / "report.html").read_text()


def test_the_settings_only_add_files_and_lines_and_leave_nothing_behind(folder):
    before, lines = contents(folder / "exp/scores"), rows(folder / "exp/RESULTS")
    results = rerun(folder)
    after = contents(folder / "exp/scores")
    assert set(after) == {"cosine", "unadapted", "adapted", "calibrated", *RECORDS}
    assert all(after[name] == before[name] for name in ("unadapted", "adapted", "calibrated"))
    changed = [line for line in results.splitlines()[1:] if line.split() not in lines]
    assert all(re.match("(before |after )?calibration:|threshold:", line) for line in changed)
    assert "as-norm" not in results


@pytest.mark.parametrize("settings", [{}, {"normalize_length": False}], ids=str)
def test_calibrated_scores_are_always_written_and_are_a_line_of_the_adapted_ones(folder, settings):
    results, exp = rerun(folder, **settings), folder / "exp"
    plain, llrs = (scores(exp / "scores" / name) for name in ("adapted", "calibrated"))
    line = json.loads((exp / "adapt/scale.json").read_text())
    slope, offset = np.polyfit(plain, llrs, 1)
    np.testing.assert_allclose(llrs, slope * plain + offset, atol=1e-4)
    assert ((slope, offset) == pytest.approx((line["scale"], line["offset"]))) == (not settings)
    assert slope * figure(results, "threshold:") + offset == pytest.approx(np.log(99), abs=0.01)
    assert [row[:2] for row in rows(exp / "scores/calibrated")] == [
        row[:2] for row in rows(folder / "data/trials")
    ]


def test_after_as_norm_the_line_calibrates_about_as_well(finished):
    plain, normalised = (
        scores(finished / "exp/scores" / name) for name in ("calibrated", "adapted.calibrated")
    )
    is_target = np.array([row[2] == "target" for row in rows(finished / "data/trials")])
    assert cllr(normalised, is_target) < cllr(plain, is_target) + 0.1
    assert cllr(normalised, is_target) < cllr(
        scores(finished / "exp/scores/adapted.asnorm"), is_target
    )


def test_labels_of_trials_change_no_score(folder):
    before = contents(folder / "exp/scores")
    write_rows(folder / "data/trials", [row[:2] for row in rows(folder / "data/trials")])
    assert "threshold:" in rerun(folder, **BOTH)
    assert contents(folder / "exp/scores") == before


def test_without_trials_there_is_a_threshold_that_follows_the_prior(folder):
    (folder / "data/trials").unlink()
    strict = figure(rerun(folder, calibrate=True), "threshold:")
    assert set(contents(folder / "exp/scores")) == {"calibration.json", *RECORDS}
    assert figure(rerun(folder, first=5, calibrate=True, p_target=0.1), "threshold:") < strict
    with pytest.raises(SpldaError, match=r"stage 4 .* is stale"):
        rerun(folder, first=5, **BOTH)


def test_with_no_speakers_the_scale_is_generic_and_as_norm_gets_no_threshold(folder):
    change_vectors(folder / "data/adapt/ivector.ark", lambda vectors: vectors[:12] + 20)
    results = rerun(folder, first=2)
    assert "generic, for want of speakers" in results and "too few speakers" in results
    results = rerun(folder, **BOTH)
    assert "warning: the scores stay uncalibrated" in results
    assert "threshold:" not in results
    assert not (folder / "exp/scores/adapted.calibrated").exists()


@pytest.mark.parametrize("method", ["kaldi", "ahc"])
def test_baseline_methods_are_calibrated_too(folder, method):
    assert "after calibration:" in rerun(folder, first=3, calibrate=True, method=method)


@pytest.mark.parametrize("name", ["calibration.json", "adapted.asnorm"])
def test_a_damaged_or_missing_file_names_the_stage_to_run(folder, name):
    path = folder / "exp/scores" / name
    path.write_text("a b 1\n")
    with pytest.raises(SpldaError, match=f"{name}( is damaged.*--stage 4|: no score for)"):
        rerun(folder, first=5, **BOTH)
    path.unlink()
    with pytest.raises(SpldaError, match=f"{name} is missing.*--stage 4"):
        rerun(folder, first=5, **BOTH)


def test_on_real_speech_the_threshold_costs_little_more_than_the_best(real_data, tmp_path):
    stages(real_data / "xvec-phone", tmp_path / "exp", config(tmp_path, calibrate=True), last=5)
    results = (tmp_path / "exp/RESULTS").read_text()
    least = figure(results, "adapted: .*minDCF")
    assert figure(results, "after calibration: +actDCF") < least + 0.1
    assert figure(results, "before calibration: +actDCF") > least + 0.2
