"""`splda score-plda`: trials and counts that do not match the tables."""

from pathlib import Path

import pytest

from splda import SpldaError
from tests.harness import (
    rows,
    write_rows,
)
from tests.steps.stand_ins import ARK, DAMAGE, output_of

pytestmark = pytest.mark.usefixtures("stand_in_files")


def test_trials_with_no_vector_are_dropped_only_on_request():
    expected = output_of("score-plda")
    write_rows(Path("trials"), [["nobody", "source-0000001"], *rows("trials")])
    with pytest.raises(SpldaError, match=r"1 of 31 trials.*nobody"):
        output_of("score-plda")
    assert output_of("score-plda", "--skip-missing-trials") == expected


def test_trials_that_name_audio_files_find_their_vectors_and_keep_their_keys():
    write_rows(Path("counts"), [(rows("trials")[0][0], "3")])
    output_of("score-plda", "--num-utts=ark:counts")
    expected = [[f"{model}.wav", f"{test}.sph", score] for model, test, score in rows("out")]
    write_rows(Path("trials"), [row[:2] for row in expected])
    ARK.write_bytes(DAMAGE["mixed"][0] + ARK.read_bytes() + DAMAGE["NaN"][0])
    output_of("score-plda", "--num-utts=ark:counts")
    assert rows("out") == expected


def test_only_the_models_of_the_trials_need_a_count():
    model, test = rows("trials")[1]
    write_rows(Path("counts"), [(model, "1"), ("unused", "0")])
    assert output_of("score-plda", "--num-utts=ark:counts") == output_of("score-plda")
    write_rows(Path("trials"), [(model, test), (test, test)])
    with pytest.raises(SpldaError, match=f"1 of 2 trials.*counts lacks {test}"):
        output_of("score-plda", "--num-utts=ark:counts")
    output_of("score-plda", "--num-utts=ark:counts", "--skip-missing-trials")
    assert [row[:2] for row in rows("out")] == [[model, test]]
