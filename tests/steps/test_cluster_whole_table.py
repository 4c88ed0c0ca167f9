"""`splda cluster` on a table that is one recording."""

import pytest

from splda import SpldaError
from tests.harness import (
    rows,
)
from tests.steps.stand_ins import agreement, output_of

pytestmark = pytest.mark.usefixtures("stand_in_files")


@pytest.mark.parametrize("options", [[], ["--exact-limit=0"], ["--target-energy=0.9"]])
def test_cluster_finds_planted_speakers_and_counts_from_one(options):
    output_of("cluster", "--num-speakers=40", *options)
    assert {row[1] for row in rows("out")} == {str(number) for number in range(1, 41)}
    assert agreement("out") > 0.85


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--num-speakers=3,4", "one count"),
        ("--reco2num-spk-rspecifier=ark:printf 'a 2\\nb 3' |", "2 recordings"),
    ],
)
def test_cluster_refuses_what_it_cannot_do(option, cause):
    with pytest.raises(SpldaError, match=cause):
        output_of("cluster", option)
