"""What was written for the second release, or with it, keeps working.

All of stored/second/ was made at commit 4e48e84, in stored/, less its logs and reports. Never
remake it. Its experiments have the options of test_promises.py's, and its working copy lacks the
studies and the example's vectors.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from splda.recipe import evaluation
from tests.harness import contents, rows, scores, shell, stages
from tests.released.test_promises import OPTIONS, STORED, headings


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    for part in (STORED, STORED / "second"):
        ignored = shutil.ignore_patterns("second", *(OPTIONS if part == STORED else ()))
        monkeypatch.chdir(shutil.copytree(part, tmp_path, ignore=ignored, dirs_exist_ok=True))
    monkeypatch.setattr(evaluation, "report_html", lambda summary: "")  # Plotting is slow.


@pytest.mark.parametrize("exp", OPTIONS)
@pytest.mark.parametrize("stage", [2, 3, 4, 5])
def test_an_experiment_goes_on_from_any_stage(exp, stage, caplog):
    stages("data", exp, *OPTIONS[exp], first=stage, last=5)

    stored = STORED / "second" / exp
    then, now = contents(stored), contents(Path(exp))
    earlier = ("source", "init", "adapt", "scores")[: stage - 1]
    assert all(now[path] == data for path, data in then.items() if path.startswith(earlier))
    assert set(now) >= set(then) and not any(".backup" in path for path in now)
    assert f"using your own {exp}" not in caplog.text and "stale" not in caplog.text
    assert headings(f"{exp}/RESULTS") >= headings(stored / "RESULTS") - {"uncertain:"}
    for name in ("unadapted", "adapted")[: 1 + (stage > 3)]:
        expected = scores(stored / "scores" / name)
        np.testing.assert_allclose(scores(f"{exp}/scores/{name}"), expected, rtol=1e-5, atol=1e-4)


@pytest.fixture
def working_copy():
    assert shell("tar", "-xzf", "working-copy.tar.gz").returncode == 0


def test_a_working_copy_runs_the_recipe(working_copy):
    done = shell("./run.sh", "--data=data", "--exp=exp")
    assert done.returncode == 0, done.stderr
    assert len(rows("exp/adapt/utt2spk")) == len(rows("data/reference/utt2spk"))
    assert headings("exp/RESULTS") >= {"unadapted:", "adapted:", "speakers found:"}


def test_a_working_copys_scripts_run_directly(working_copy):
    for script in ("steps/adapt_model.py", "local/make_demo_data.py"):
        assert b"Example:" in shell(sys.executable, script, "--help").stdout
    assert shell(sys.executable, "local/example/prepare_data.py", "example").returncode == 0
    assert rows("example/trials")
