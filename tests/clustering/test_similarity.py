import numpy as np
import pytest
from numpy.testing import assert_allclose

from splda.clustering.similarity import plda_scores, speaker_cosines
from splda.plda.scoring import Scorer
from splda.plda.synthetic import random_model, sample_speakers

MODEL = random_model(np.random.default_rng(0), 60, 40)
VECTORS, LABELS = sample_speakers(np.random.default_rng(1), MODEL, 100, 3)


@pytest.mark.parametrize("normalize", [True, False])
def test_plda_similarity_is_the_models_score(normalize):
    scorer = Scorer(MODEL, normalize)
    items = plda_scores(scorer, VECTORS)
    assert_allclose(items.against(items), scorer.pair(VECTORS, VECTORS).matrix(), atol=1e-4)


def test_cosines_are_high_for_one_speaker_and_zero_for_strangers():
    items = speaker_cosines(MODEL, VECTORS)
    cosines, same = items.against(items), LABELS[:, None] == LABELS
    assert cosines[np.triu(same, 1)].mean() > 5 * cosines[~same].std() / 2
    assert cosines[~same].mean() == pytest.approx(0, abs=0.01)


def test_a_full_search_gives_each_rows_best_but_for_itself():
    items = plda_scores(Scorer(MODEL), VECTORS)
    scores = items.against(items)
    np.fill_diagonal(scores, -np.inf)
    rows = np.array([0, 7, 299])
    assert_allclose(items.nearest(rows, 3), -np.sort(-scores[rows])[:, :3], rtol=1e-5)
