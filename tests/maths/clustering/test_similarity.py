import numpy as np
import pytest
from numpy.testing import assert_allclose

from splda.maths.clustering.similarity import plda_scores, same_speaker_cosine, speaker_cosines
from splda.maths.scoring import Scorer
from splda.maths.synthetic import random_model, sample_speakers

MODEL = random_model(np.random.default_rng(0), 60, 40)
VECTORS, LABELS = sample_speakers(np.random.default_rng(1), MODEL, 100, 3)


@pytest.mark.parametrize("normalize", [True, False])
def test_plda_similarity_is_the_models_score(normalize):
    scorer = Scorer(MODEL, normalize)
    items = plda_scores(scorer, VECTORS)
    assert_allclose(items.against(items), scorer.pair(VECTORS, VECTORS).matrix(), atol=1e-4)


def test_one_speakers_cosines_are_what_the_model_expects():
    items = speaker_cosines(MODEL, VECTORS)
    cosines, same = items.against(items), LABELS[:, None] == LABELS
    assert cosines[np.triu(same, 1)].mean() == pytest.approx(same_speaker_cosine(MODEL), abs=0.03)
    assert cosines[~same].mean() == pytest.approx(0, abs=0.01)
