import numpy as np
import pytest

from splda.clustering.chance import Chance
from splda.clustering.cut import cut_at_speakers
from splda.clustering.linkage import average_linkage
from splda.clustering.similarity import speaker_cosines
from tests.planted import rand_index, task


def cut(model, vectors, check):
    cosines = speaker_cosines(model, vectors)
    chance = Chance.of(cosines, np.random.default_rng(0))
    return cut_at_speakers(average_linkage(cosines, 5000, 0), chance, model, vectors, check)


@pytest.mark.parametrize("count", [3, 10, 30])
def test_the_cut_finds_clear_speakers_with_no_threshold(count):
    case = task(dim=40, count=count)
    assert rand_index(cut(case.model, case.vectors, True), case.labels) == 1


def test_checking_only_splits_the_clusters_of_the_unchecked_cut():
    case = task(dim=40)
    checked, unchecked = (cut(case.model, case.vectors, check) for check in (True, False))
    assert len(set(zip(checked, unchecked, strict=True))) == checked.max() + 1
    assert unchecked.max() + 1 == pytest.approx(40, rel=0.1)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_few_strangers_stay_apart(count):
    case = task(dim=40, count=1)
    np.testing.assert_array_equal(cut(case.model, case.vectors[:count], True), np.arange(count))
