"""A problem small enough for the paper's slow equations, and q written out in full."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.sparse import csr_array

from splda.base.work import in_process
from splda.plda.statistics import Statistics
from splda.plda.synthetic import random_model, sample_speakers, shifted_model
from splda.settings import Settings
from splda.vb.bayes import BayesianEstimate, Priors
from splda.vb.dirichlet import DirichletBayes
from splda.vb.loop import Posterior, VariationalBayes
from splda.vb.parameters import Regulariser
from splda.vb.point import PointEstimate
from tests import paper

PRINTED = {"leave_one_out": False, "responsibility_floor": 0, "prune": False, "merge": "none"}

both_models = pytest.mark.parametrize("model", ["point", "bayes"])
both_etas = pytest.mark.parametrize("eta", [1.0, 0.3])
both_kappas = pytest.mark.parametrize("kappa", [1.0, 0.4])


@dataclass(frozen=True)
class Tiny:
    vb: VariationalBayes
    q: Posterior
    vectors: np.ndarray
    source_vectors: np.ndarray
    source_labels: np.ndarray
    eta: float

    @property
    def shares(self):
        return self.q.responsibilities.toarray()

    @property
    def source_shares(self):
        return np.eye(self.source_labels.max() + 1)[self.source_labels]

    def sums(self, kappa=1.0, shares=None):
        new = (1.0, self.vectors, self.shares if shares is None else shares)
        source = (self.eta, self.source_vectors, self.source_shares)
        return paper.primed_sums(parameters(self.q.parameters), [new, source], kappa)


def tiny(model, eta=0.3, kappa=1.0, *, seed=0, dim=4, rank=2, sizes=(5, 4, 6), **settings):
    """q is far from any fixed point, q(θ) is soft, and q(Y) is up to date."""
    rng = np.random.default_rng(seed)
    origin = random_model(rng, dim, rank)
    vectors = sample_speakers(rng, shifted_model(rng, origin, 0.5), len(sizes), sizes)[0]
    source_vectors, source_labels = sample_speakers(rng, origin, 4, np.array([2, 3, 3, 5]))
    vectors, source_vectors = vectors.astype(float), source_vectors.astype(float)
    source = Statistics.of_labels(source_vectors, source_labels).weighted(eta)
    chosen = Settings(**{**PRINTED, "model": model, **settings})
    free = np.full(len(vectors), -1)
    vb = DirichletBayes(in_process(vectors), source, free, Regulariser(0.0), chosen)

    parameters = PointEstimate.from_plda(origin)
    if model == "bayes":
        beta = np.full(dim, 0.7) if chosen.isotropic_beta else rng.uniform(0.3, 3, dim)
        priors = Priors(2.5, 0.8, rng.normal(size=dim), beta)
        parameters = BayesianEstimate.from_plda(origin, priors, len(vectors) + source.num_vectors)

    def soft():
        return csr_array(rng.dirichlet(np.ones(len(sizes)), len(vectors)))

    # One update gives q(Ṽ) its spread, and turns V off the axes on which it starts.
    parameters = vb.update_parameters(vb.begin(parameters, soft(), 1.7)).parameters
    return Tiny(
        vb, vb.begin(parameters, soft(), 1.7, kappa), vectors, source_vectors, source_labels, eta
    )


def iterate(vb, q, kappa, rng):
    return vb.maximise(vb.reassign(q, kappa, rng, None), kappa, rng)


def with_priors(q, **changes):
    return replace(
        q, parameters=replace(q.parameters, priors=replace(q.parameters.priors, **changes))
    )


def row_covariances(rows):
    return [
        np.pad(rows.basis @ np.diag(variances) @ rows.basis.T, (0, 1)) + np.outer(pull, pull)
        for variances, pull in zip(rows.variances, rows.coupling, strict=True)
    ]


def parameters(parameters):
    precision = np.linalg.inv(parameters.within)
    if isinstance(parameters, PointEstimate):
        return paper.Parameters(parameters.loadings, [], precision)
    return paper.Parameters(parameters.rows.means, row_covariances(parameters.rows), precision)


def gaussians(speakers):
    """The mean and covariance of each q(y_i)."""
    rotation = speakers.rotation
    return [
        (rotation @ mean, rotation @ np.diag(variances) @ rotation.T)
        for mean, variances in zip(speakers.means, speakers.variances, strict=True)
    ]


def assert_close(got, want, tolerance=1e-9):
    np.testing.assert_allclose(got, want, rtol=tolerance, atol=tolerance)
