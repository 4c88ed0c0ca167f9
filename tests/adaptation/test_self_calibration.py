import numpy as np
import pytest
from splda.adaptation.self_calibration import calibrate_on_found_speakers

from splda.adaptation import self_calibration
from splda.adaptation.driver import adapt
from splda.adaptation.problem import Problem
from splda.base.errors import SpldaError
from splda.base.linalg import rescale_rows
from splda.plda.calibration import Calibration
from splda.plda.metrics import cllr
from splda.plda.model import Plda
from splda.plda.score_norm import ScoreNorm
from splda.plda.scoring import Scorer
from splda.plda.synthetic import sample_speakers
from splda.settings import Settings

DIM = 60
TRUTH = Plda(np.zeros(DIM), np.eye(DIM) * 1.2, np.full(DIM, 0.44))


def draw(seed, speakers, count):
    vectors, labels = sample_speakers(np.random.default_rng(seed), TRUTH, speakers, count)
    return rescale_rows(vectors, np.sqrt(DIM)), labels


def adapted(speakers, count, **settings):
    """With next to no weight on the source, the model overfits its few speakers."""
    vectors, labels = draw(0, speakers, count)
    problem = Problem(TRUTH, vectors, Settings(eta=0.01, shrinkage=0.2, iterations=0, **settings))
    return problem, adapt(problem, labels)


@pytest.mark.parametrize("as_norm", [False, True])
def test_it_nears_labels_on_new_speakers_where_the_fitted_vectors_mislead(as_norm):
    problem, state = adapted(70, 4, as_norm=as_norm, cohort_top=100)
    scorer = Scorer(state.model())

    def trials(vectors, labels):
        pairs = np.triu_indices(len(labels), 1)
        scores = scorer.pair(vectors, vectors).trials(*pairs)
        if as_norm:
            norm = ScoreNorm.of(
                scorer, vectors, np.ones(len(labels)), vectors, problem.vectors, 100
            )
            scores = norm.apply(scores, *pairs)
        return scores, labels[pairs[0]] == labels[pairs[1]]

    scores, is_target = trials(*draw(1, 60, 6))
    best, ours, naive = (
        cllr(calibration.apply(scores), is_target)
        for calibration in (
            Calibration.train(scores, is_target, 0.5),
            calibrate_on_found_speakers(problem, state, np.ones(1)),
            Calibration.train(*trials(problem.vectors, state.labels), 0.5),
        )
    )
    assert ours < best + 0.03
    assert naive > ours + 0.02


def test_made_up_enrolments_have_the_real_counts_and_are_never_their_own_tests():
    labels = np.repeat([0, 1, 2], [6, 3, 1])
    vectors = np.eye(10)  # So that a mean shows which vectors went into it.
    enroll, counts, (models, tests), is_target = self_calibration._make_trials(
        vectors, labels, np.array([1, 4]), np.random.default_rng(0)
    )
    speakers = labels[enroll.argmax(axis=1)]
    assert set(zip(speakers, counts, strict=True)) == {(0, 1), (0, 4), (1, 1), (1, 2)}
    np.testing.assert_array_equal(np.count_nonzero(enroll, axis=1), counts)
    np.testing.assert_array_equal(is_target, speakers[models] == labels[tests])
    assert not enroll[models, tests].any()


def test_a_million_vectors_are_sampled_by_speaker_and_no_one_speaker_fills_the_sample():
    labels = np.append(np.zeros(500_000, int), 1 + np.arange(500_000) // 20)
    limits = self_calibration._MAX_VECTORS, self_calibration._MAX_PER_SPEAKER
    rows, sampled = self_calibration.sample_by_speaker(labels, *limits, np.random.default_rng(0))
    assert len(rows) == 20_000
    assert np.median(np.bincount(sampled)) == 20
    assert np.bincount(sampled).max() <= 100
    assert len(set(zip(labels[rows], sampled, strict=True))) == sampled.max() + 1


@pytest.mark.parametrize(("speakers", "count", "found"), [(5, 10, 5), (50, 1, 0)])
def test_too_few_speakers_are_refused(speakers, count, found):
    with pytest.raises(SpldaError, match=f"and {found} were found"):
        calibrate_on_found_speakers(*adapted(speakers, count), np.ones(1))
