"""The default q(θ), against its equations written out slowly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal

from splda.adaptation.tuning import set_up, tune
from splda.vb.assignments import from_labels
from splda.vb.point import PointEstimate
from splda.vb.reassignment import Reassignment
from tests.planted import task

CASE = task(dim=5, speakers=8, count=5, strength=2.0)


def log_odds(model, others, vector):
    """Of a speaker who has the vectors `others`."""
    precision = np.linalg.inv(model.within)
    spread = np.linalg.inv(np.linalg.inv(model.between) + len(others) * precision)
    mean = model.mean + spread @ precision @ (others - model.mean).sum(axis=0)
    return np.log(len(others)) + multivariate_normal(mean, model.within + spread).logpdf(vector)


@pytest.mark.parametrize("loyalty", [0.0, 2.0])
def test_each_vector_joins_the_speaker_that_predicts_it_best(loyalty):
    labels, vectors, rows = np.append(np.arange(39) % 6, 6), CASE.vectors, np.arange(40)
    expected = []
    for row in rows[:-1]:
        others = (vectors[(labels == speaker) & (rows != row)] for speaker in range(6))
        odds = np.array([log_odds(CASE.model, each, vectors[row]) for each in others])
        expected.append(np.argmax(odds + loyalty * (np.arange(6) == labels[row])))
    work = Reassignment.of(
        CASE.model, vectors, labels, np.tile(rows, (40, 1)), np.full(40, loyalty)
    )
    assert_array_equal(work.run(vectors).labels, [*expected, 6])
    assert (expected != labels[:-1]).any()


def test_singletons_do_not_train_the_model():
    labels = np.where(CASE.labels < 6, CASE.labels, 6 + np.arange(40))
    models = []
    for factor in (1, 3):
        problem = CASE.problem("printed", prior="learnt", estimate=[])
        vectors = CASE.vectors * np.where(CASE.labels < 6, 1, factor)[:, None]
        problem = type(problem)(problem.model, vectors, problem.settings, problem.source)
        vb = set_up(problem, tune(problem, labels))
        q = vb.begin(PointEstimate.from_plda(CASE.model), from_labels(labels), 1.0)
        models.append(vb.update_parameters(q).parameters.to_plda())
    assert_allclose(models[0].within, models[1].within)
    assert not np.allclose(models[0].within, CASE.model.within)
