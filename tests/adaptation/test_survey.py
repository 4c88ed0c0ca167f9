"""Where the centre of a set's domain is, and whether the back end knows that domain."""

import numpy as np
import pytest

from splda.adaptation.survey import survey
from tests.adaptation.test_small_sets import CHANNEL, HOME, back_end, speak


def surveyed(vectors):
    model = back_end("trained")
    return survey(vectors, vectors.mean(axis=0), model.preprocessing, model.plda, model.scale)


@pytest.mark.parametrize("speakers", [3, 60])
def test_only_the_back_ends_own_domain_is_familiar(speakers):
    vectors = speak(7, speakers, 5)[0]
    assert surveyed(vectors).is_familiar and not surveyed(vectors + 2 * CHANNEL).is_familiar


def test_the_centre_of_a_few_speakers_is_nearer_the_domains_than_their_mean_is():
    vectors = speak(7, 3, [40, 5, 5])[0]
    ours, plain = (np.linalg.norm(x - HOME) for x in (surveyed(vectors).centre, vectors.mean(0)))
    assert ours < 0.5 * plain
