"""What was written for the second and third releases, or with them, keeps working.

stored/second/ was made at commit 4e48e84 and stored/third/ at 0cdfc3b, in stored/, less the logs
and reports. Never remake them. The experiments have the options of test_promises.py's, and the
working copies lack the studies and the example's vectors. The third also has:

    assigned/    bayes/adapt after assigning data/enroll, renaming spk0001 to ann in utt2spk,
                 and assigning data/test
    python/      bayes/adapt, loaded, assigned data/test and saved in place, from Python
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from splda import Backend
from splda.formats.kaldi.tables import read_vectors, write_vectors
from splda.recipe import evaluation
from tests.harness import contents, rows, scores, shell, stages, step
from tests.released.test_promises import OPTIONS, STORED, headings


@pytest.fixture(autouse=True, params=["second", "third"])
def release(request, tmp_path, monkeypatch):
    for part in (STORED, STORED / request.param):
        ignored = shutil.ignore_patterns("second", "third", *(OPTIONS if part == STORED else ()))
        monkeypatch.chdir(shutil.copytree(part, tmp_path, ignore=ignored, dirs_exist_ok=True))
    monkeypatch.setattr(evaluation, "report_html", lambda summary: "")  # Plotting is slow.
    return STORED / request.param


@pytest.mark.parametrize("exp", OPTIONS)
@pytest.mark.parametrize("stage", [3, 4, 5])
def test_an_experiment_goes_on_from_any_stage(exp, stage, release, caplog):
    stages("data", exp, *OPTIONS[exp], first=stage, last=5)

    stored = release / exp
    then, now = contents(stored), contents(Path(exp))
    earlier = ("source", "init", "adapt", "scores")[: stage - 1]
    assert all(now[path] == data for path, data in then.items() if path.startswith(earlier))
    assert set(now) >= set(then) and not any(".backup" in path for path in now)
    assert f"using your own {exp}" not in caplog.text and "stale" not in caplog.text
    optional = {"uncertain:"}
    if "too few speakers were found" in Path(exp, "RESULTS").read_text():
        assert (
            len(rows(f"{exp}/adapt/spk2utt")) < 15 or not Path(exp, "adapt/speakers.npz").exists()
        )
        optional |= {"1% false accepts:", "on the trials, that gives:"}
    assert headings(f"{exp}/RESULTS") >= headings(stored / "RESULTS") - optional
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


@pytest.mark.parametrize("release", ["third"], indirect=True)
def test_a_step_that_the_user_edited_still_finds_the_models_functions(working_copy):
    (path := Path("steps/copy_plda.py")).write_text(path.read_text() + "print('my edit')\n")
    assert shell(sys.executable, path, "point/source/plda", "p").stdout == b"my edit\n"


@pytest.mark.parametrize("release", ["third"], indirect=True)
@pytest.mark.parametrize("folder", ["point/adapt", "assigned", "python"])
def test_kept_speakers_open_whole_and_go_on(folder):
    listed, stored = dict(rows(f"{folder}/utt2spk")), dict(np.load(f"{folder}/speakers.npz"))
    known = Backend.load(folder).speakers
    assert known.utt2spk.items() >= listed.items() and ("ann" in known.names) == (
        folder == "assigned"
    )
    for name in ("labels", "digests", "means", "sample", "rows"):
        np.testing.assert_array_equal(getattr(known, name), stored[name])
    sure = rows(f"{folder}/confidence") if folder != "assigned" else []

    table = read_vectors(Path("data/adapt/ivector.ark"))
    write_vectors("ark:new.ark", [f"{key}-b" for key in table.keys], table.vectors + 0.01)
    step("assign", folder, "new.ark", folder)
    names = dict(rows(f"{folder}/utt2spk"))
    assert (
        names.items() > known.utt2spk.items() and rows(f"{folder}/confidence")[: len(sure)] == sure
    )
    assert np.mean([names[f"{key}-b"] == listed[key] for key in table.keys]) > 0.8
    assert not Path(folder, ".backup").exists()
