"""Selected, divided and equalised trials, against sums over partitions written out slowly."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest

from splda import SpldaError
from tests.harness import config, rows, run_sh, splda_command, stages, step, warnings_in, write_rows

TITLES = ["num_enroll_segs", "phone_num_match", "gender", "source_type", "data_source"]
VALUES = [("1", "3"), "YN", ("male", "female"), ("pstn", "voip"), ("cmn2", "cmn2", "vast")]


@pytest.fixture
def key(tmp_path, monkeypatch):
    """Rows of a score, whether it is a target's, and the five columns. Women score lower."""
    monkeypatch.chdir(tmp_path)
    random, table = np.random.default_rng(0), []
    for cells in itertools.product(*VALUES):
        for target in random.random(random.integers(3, 25)) < 0.3:
            table.append((random.normal(7 * target - (cells[2] == "female"), 2), target, *cells))
    lines = [
        [f"m{n}", "t", ["nontarget", "target"][int(r[1])], *r[2:]] for n, r in enumerate(table)
    ]
    write_rows(Path("key"), [["modelid", "segmentid", "targettype", *TITLES], *lines])
    write_rows(Path("scores"), [[f"m{n}", "t", str(row[0])] for n, row in enumerate(table)])
    return table


def costs(table, columns, priors):
    """minDCF and actDCF, where each error rate is a mean over the partitions that have any."""
    groups = {}
    for row in table:
        groups.setdefault((row[1], *(row[at] for at in columns)), []).append(row[0])

    def cost(threshold, p):
        miss = np.mean([np.mean(np.less(s, threshold)) for g, s in groups.items() if g[0]])
        alarm = np.mean([1 - np.mean(np.less(s, threshold)) for g, s in groups.items() if not g[0]])
        return miss + (1 - p) / p * alarm

    least = [min(cost(row[0], p) for row in table if row[1]) for p in priors]
    return pytest.approx(
        [np.mean(least), np.mean([cost(np.log(1 / p - 1), p) for p in priors])], abs=6e-4
    )


def printed(text, start=""):
    return [
        *map(float, re.search(rf"^{start} *EER.*?minDCF (\S+)  actDCF (\S+)", text, re.M).groups())
    ]


def test_trials_are_selected_equalised_and_divided(key, capfd, caplog):
    options = "--select=data_source=cmn2,4!=3", "--partitions=gender", "--conditions=source_type"
    step("compute-metrics", *options, "scores", "key")
    out, kept = capfd.readouterr().out, [r for r in key if r[6] == "cmn2" and r[2] == "1"]
    assert printed(out) == costs(kept, [4], [0.01]) != costs(kept, [], [0.01]).expected
    assert printed(out, "source_type=voip:") == costs(
        [r for r in kept if r[5] == "voip"], [4], [0.01]
    )
    assert not warnings_in(caplog)


def test_sre18_has_two_tests_and_no_same_number_non_targets(key, capfd):
    step("compute-metrics", "--protocol=sre18", "--conditions=phone_num_match", "scores", "key")
    out, columns, priors = capfd.readouterr().out, [2, 3, 4, 5], [0.01, 0.005]
    phone = [r for r in key if r[6] == "cmn2" and (r[1] or r[3] == "N")]
    assert printed(out) == costs(phone, columns, priors)
    same = [r for r in phone if r[3] == "Y" or not r[1]]
    assert printed(out, "phone_num_match=Y:") == costs(same, columns, priors)
    assert printed(out, "vast:") == costs([r for r in key if r[6] == "vast"], [], [0.05])
    primary = float(re.search(r"primary cost: (\S+)", out)[1])
    assert primary == pytest.approx((printed(out)[1] + printed(out, "vast:")[1]) / 2, abs=1e-3)


def test_sre18s_video_trials_may_come_alone(key, capfd):
    step("compute-metrics", "--protocol=sre18", "--select=data_source=vast", "scores", "key")
    assert printed(capfd.readouterr().out) == costs([r for r in key if r[6] == "vast"], [], [0.05])


def test_pooling_nists_tests_is_not_silent(key, caplog):
    step("compute-metrics", "scores", "key")
    assert "cmn2, vast of its column data_source" in warnings_in(caplog)[0]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--conditions=language", "no column 'language'"),
        ("--select=gender=f", "no trial has gender=f, only male, female"),
        ("--select=gender", "expected COLUMN=VALUE"),
    ],
)
def test_a_column_or_value_that_is_not_there_is_named(key, option, message):
    with pytest.raises(SpldaError, match=message):
        step("compute-metrics", option, "scores", "key")


def test_spoofs_are_refused_until_they_are_left_out(tmp_path, capfd):
    (path := tmp_path / "scores").write_text("2 target\n-1 nontarget\n3 spoof\n")
    with pytest.raises(SpldaError, match=r"line 3: 'spoof' in column 2 .*--select"):
        step("compute-metrics", path)
    step("compute-metrics", "--select=2!=spoof", path)
    assert capfd.readouterr().out.startswith("EER 0.00%")


@pytest.mark.parametrize("choice", ["", "scores:label=2", "scores:label=2,score=3"])
def test_asvspoofs_scores_have_no_keys(choice, tmp_path, capfd, monkeypatch):
    monkeypatch.setenv("SPLDA_COLUMNS", choice)
    (path := tmp_path / "scores").write_text("real target 2\nreal nontarget -1\nA07 spoof 3\n")
    step("compute-metrics", "--select=2!=spoof", path)
    assert capfd.readouterr().out.startswith("EER 0.00%")


def test_the_recipe_gives_the_same_figures_and_its_warnings(task_copy, run_copy, tmp_path, capfd):
    trials = [[*row, "ab"[n % 7 == 0]] for n, row in enumerate(rows(task_copy / "trials"))]
    trials[0][2] = "spoof"
    write_rows(task_copy / "trials", [["enroll", "test", "label", "room"], *trials])
    settings = config(tmp_path, partitions="room", conditions="[room]")
    stages(task_copy, run_copy, settings, first=5, last=5)
    files = run_copy / "scores/adapted", task_copy / "trials"
    step("compute-metrics", settings, "--select=label!=spoof", *files)
    first, *table = capfd.readouterr().out.splitlines()
    results, page = ((run_copy / name).read_text() for name in ("RESULTS", "report.html"))
    assert len(table) == 3
    assert all(f"condition, adapted, {line}\n" in results and line in page for line in table)
    assert re.search(f"^adapted: +{first.partition('  actDCF')[0]}", results, re.M)
    assert re.search("^warning: .*'spoof'", results, re.M)
    assert page.index("but read the warning") < page.index("spoof") < page.index('class="tiles"')


def test_only_a_choice_of_columns_that_concerns_no_list_is_named(tmp_path):
    (path := tmp_path / "scores").write_text("real target 2\nreal nontarget -1\n")
    done = splda_command("compute-metrics", "--columns=start=1,scores:label=2,key:label=3", path)
    assert done.stdout.startswith(b"EER 0.00%")
    assert re.findall(r"--columns=(\S+) was ignored", done.stderr) == ["start=1", "key:label=3"]


def test_the_recipe_names_a_choice_of_columns_for_a_misspelt_list(small_task, tmp_path):
    choices = "--columns=trials:label=3,trails:test=2"
    done = run_sh(f"--data={small_task}", f"--exp={tmp_path}", "--stop-stage=1", choices)
    assert done.returncode == 0, done.stderr
    assert re.findall(r"--columns=(\S+) was ignored", done.stderr) == ["trails:test=2"]
