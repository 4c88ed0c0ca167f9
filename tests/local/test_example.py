"""The example task of real speech."""

import numpy as np
import pytest

from local.example.prepare_data import load_example
from splda import SpldaError
from splda.formats.kaldi.tables import read_vectors
from tests.harness import ROOT, call_main, contents, rows


def test_it_is_small_and_credited(example_task):
    assert sum(path.stat().st_size for path in ROOT.glob("local/example/*.*")) <= 3_000_000
    assert "CC BY 4.0" in (example_task / "CREDITS.md").read_text(encoding="utf-8")


def test_the_folders_hold_what_python_loads(example_task):
    parts, trials = load_example()
    for name, part in parts.items():
        table = read_vectors(example_task / name / "ivector.ark")
        assert table.keys == part.keys and np.array_equal(table.vectors, part.vectors)
    assert [(a, b, c == "target") for a, b, c in rows(example_task / "trials")] == trials
    assert sum(same for *_, same in trials) == 6472 == len(trials) - 100_000


def test_it_is_the_full_task_but_for_rounding(example_task, real_data):
    ours = contents(example_task)
    for name, data in contents(real_data / "ivec-commands").items():
        if name.endswith(".ark"):
            pair = (read_vectors(d / name) for d in (example_task, real_data / "ivec-commands"))
            np.testing.assert_allclose(*(table.vectors for table in pair), rtol=0, atol=2**-19)
        else:
            assert ours[name] == data


def test_a_folder_of_the_users_is_left_alone(tmp_path):
    (tmp_path / "trials").write_text("mine")
    with pytest.raises(SpldaError, match="not empty"):
        call_main("local.example.prepare_data", tmp_path)
    assert contents(tmp_path) == {"trials": b"mine"}
