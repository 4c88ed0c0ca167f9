import numpy as np
import pytest

from splda.clustering.chance import Chance, Yardstick
from splda.clustering.similarity import Similarity, speaker_cosines
from tests.planted import shaped


def chance_and_pairs(cosines, labels, together=None):
    chance = Chance.of(cosines, np.random.default_rng(0), together)
    pairs = np.triu_indices(len(labels), 1)
    return chance, cosines.against(cosines)[pairs], labels[pairs[0]] == labels[pairs[1]]


@pytest.mark.parametrize("sizes", [[2] * 200, [20] * 20, [50] * 6, [60] * 2])
def test_above_the_threshold_lie_most_pairs_of_one_speaker_and_few_others(sizes):
    case = shaped(sizes)
    cosines = speaker_cosines(case.truth, case.vectors)
    chance, values, same = chance_and_pairs(cosines, case.labels)
    above = values >= chance.threshold
    assert same[above].mean() > 0.8 and above[same].mean() > 0.8
    assert chance.share == pytest.approx(above.mean(), rel=0.05)


def test_strangers_alone_give_no_threshold_and_bar_no_move():
    case = shaped([1] * 300)
    chance = chance_and_pairs(speaker_cosines(case.truth, case.vectors), case.labels)[0]
    assert chance.threshold == 1
    assert Yardstick(case.truth, chance).allows(case.vectors[:9], case.vectors[9:18]).all()


def test_strangers_who_sound_alike_raise_the_threshold_once_the_speakers_are_known():
    rng, labels = np.random.default_rng(0), np.repeat(np.arange(200), 2)
    accents, voices = rng.normal(size=(12, 100)), rng.normal(size=(200, 100))
    points = (0.9 * accents[np.arange(200) % 12] + voices)[labels] + rng.normal(size=(400, 100))
    precisions = []
    for together in (None, 1 / 400):
        chance, values, same = chance_and_pairs(Similarity.cosines(points), labels, together)
        precisions.append(np.append(same[values >= chance.threshold], True).mean())
    assert precisions[0] < 0.2 < 0.8 < precisions[1]
