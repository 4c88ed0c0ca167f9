"""What was written for version 0.1.0, or with it, keeps working.

All of stored/ was made at commit 568e76f, less its logs and reports. Never remake it.

    point/    run.sh --data data --config point.yaml --known-labels known
    bayes/    run.sh --data data --config bayes.yaml --source-model point/source
                     --start-labels data/reference/utt2spk
    script.files, script.out/    the files that script.sh wrote, and some of their contents
    working-copy.tar.gz          what `splda recipe` laid down, less the studies
"""

import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import splda
from splda import SpldaError
from splda.formats.kaldi.tables import read_vectors
from splda.recipe import evaluation
from tests import harness
from tests.harness import (
    STAGE_STEPS,
    change_vectors,
    config,
    contents,
    rows,
    run_sh,
    scores,
    shell,
    step,
    write_rows,
)

STORED = Path(__file__).parent / "stored"
OPTIONS = {
    "point": ["--config=point.yaml", "--known-labels=known"],
    "bayes": [
        *("--config=bayes.yaml", "--source-model=point/source"),
        "--start-labels=data/reference/utt2spk",
    ],
}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))
    monkeypatch.setattr(evaluation, "report_html", lambda summary: "")  # Plotting is slow.


def stages(data, exp, *options, first=0, last=4):
    """The stages as that release called them."""
    for name in STAGE_STEPS[first : last + 1]:
        step(name, f"--data={data}", f"--exp={exp}", *options)


def headings(results):
    return set(re.findall(r"^[^:\n]+:", Path(results).read_text(), re.M))


@pytest.mark.parametrize("exp", OPTIONS)
@pytest.mark.parametrize("stage", [2, 3, 4, 5])
def test_an_experiment_goes_on_from_any_stage(exp, stage, caplog):
    stages("data", exp, *OPTIONS[exp], first=stage, last=5)

    then, now = contents(STORED / exp), contents(Path(exp))
    earlier = ("source", "init", "adapt", "scores")[: stage - 1]
    assert all(now[path] == data for path, data in then.items() if path.startswith(earlier))
    assert set(now) >= set(then) and not any(".backup" in path for path in now)
    assert f"using your own {exp}" not in caplog.text and "stale" not in caplog.text
    assert headings(f"{exp}/RESULTS") >= headings(STORED / exp / "RESULTS")
    for name in ("unadapted", "adapted")[: 1 + (stage > 3)]:
        expected = scores(STORED / exp / "scores" / name)
        np.testing.assert_allclose(scores(f"{exp}/scores/{name}"), expected, rtol=1e-5, atol=1e-4)


def test_the_old_commands_write_what_run_sh_writes():
    stages("data", "old", *OPTIONS["point"], last=5)
    harness.stages("data", "new", *OPTIONS["point"], last=5)
    assert contents(Path("old")) == contents(Path("new"))


def test_the_old_commands_refuse_to_write_over_an_input():
    with pytest.raises(SpldaError, match="would be overwritten"):
        step("check-options", "--data=data", "--exp=point", "--source-model=point/source")


def test_run_sh_writes_up_an_experiment_with_every_line_that_it_had():
    done = run_sh("--data=data", "--exp=point", *OPTIONS["point"], "--stage=5")
    assert done.returncode == 0, done.stderr
    then = (STORED / "point/RESULTS").read_text().splitlines()
    assert set(then) <= set(done.stdout.decode().splitlines())


@pytest.mark.parametrize(("part", "stale"), [("source", 1), ("adapt", 2), ("enroll", 4)])
def test_an_experiment_still_knows_its_data(part, stale):
    change_vectors(Path(f"data/{part}/ivector.ark"), lambda x: x + 1)
    with pytest.raises(SpldaError, match=f"stage {stale} .* stale: .*{part}/"):
        stages("data", "point", *OPTIONS["point"], first=5, last=5)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({}, "2 .*'seed'"), ({"seed": 3, "eta": 0.5}, "3 .*'eta'"), ({"seed": 3}, "3 .*known-labels")],
)
def test_an_experiment_still_knows_its_options(settings, cause):
    known = ["--known-labels=known"] * ("known" not in cause)
    with pytest.raises(SpldaError, match=f"stage {cause}"):
        stages("data", "point", config(Path(), **settings), *known, first=4)


def test_the_users_start_is_told_from_ours_in_an_experiment(caplog):
    write_rows(Path("point/init/utt2spk"), rows("data/reference/utt2spk"))
    stages("data", "point", *OPTIONS["point"], first=3, last=3)
    assert "using your own point/init/utt2spk" in caplog.text


@pytest.mark.parametrize("model", OPTIONS)
def test_a_state_of_each_model_gives_its_result_and_goes_on(model):
    vectors = splda.preprocess(read_vectors(Path("data/adapt/ivector.ark")).vectors)
    source, state = splda.read_plda("point/source/plda"), f"{model}/adapt/state.npz"
    options = {"resume": state, "model": model, "rounds": 1, "tolerance": 0}

    opened = splda.adapt(source, vectors, iterations=0, **options)
    names = [speaker for _, speaker in rows(f"{model}/adapt/utt2spk")]
    assert len(set(zip(names, opened.labels, strict=True))) == len(set(names))
    assert len(set(opened.labels)) == len(set(names))
    bounds = np.genfromtxt(f"{model}/adapt/history.tsv", names=True)["bound"]
    np.testing.assert_allclose([row["bound"] for row in opened.history], bounds, rtol=1e-6)
    assert len(splda.adapt(source, vectors, iterations=60, **options).history) > len(bounds)


def test_a_script_writes_what_it_wrote():
    done = shell("bash", "script.sh")
    assert done.returncode == 0, done.stderr
    assert [name for (name,) in rows("script.files") if not Path(name).is_file()] == []
    assert headings("out/exp/RESULTS") >= headings("script.out/RESULTS")
    for now, then in (("scores", "scores"), ("exp/scores/unadapted", "unadapted")):
        assert [x[:2] for x in rows(f"out/{now}")] == [x[:2] for x in rows(f"script.out/{then}")]
        np.testing.assert_allclose(scores(f"out/{now}"), scores(f"script.out/{then}"), rtol=1e-4)
    np.testing.assert_allclose(np.loadtxt("out/matrix"), np.loadtxt("script.out/matrix"), rtol=1e-6)


@pytest.fixture
def working_copy():
    assert shell("tar", "-xzf", "working-copy.tar.gz").returncode == 0


def test_a_working_copy_runs_its_demo(working_copy):
    done = shell("./run.sh", "--stop-stage=3")
    assert done.returncode == 0, done.stderr
    assert len(rows("exp/demo/adapt/utt2spk")) == len(rows("exp/demo/data/reference/utt2spk"))


def test_a_working_copys_scripts_run_directly(working_copy):
    for script in ("steps/adapt_model.py", "steps/adapt_plda.py", "utils/run_slurm.py"):
        assert b"Example:" in shell(sys.executable, script, "--help").stdout
    assert shell("utils/run_local.py", "JOB=1:1", "log/JOB", "echo", "job-JOB-ran").returncode == 0
    assert "\njob-1-ran\n" in Path("log/1").read_text()


def test_a_step_that_the_user_edited_is_never_passed_over(working_copy):
    for path in (Path("steps/copy_plda.py"), Path("steps/evaluate.py")):
        path.write_text(path.read_text() + "print('my edit')\n")
    edited = shell("bash", "-c", ". ./path.sh; splda copy-plda point/source/plda p; splda evaluate")
    assert edited.stdout == b"my edit\n" and Path("p").exists()
    assert "steps/evaluate.py was written for another version" in edited.stderr
