"""The fully Bayesian model: q(Ṽ), q(α), q(W) and their priors (paper, section 4)."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy

from splda.base.errors import SpldaError
from splda.base.linalg import diagonalise, log_det, symmetric
from splda.plda.model import Plda, limit_rank
from splda.vb.hyperparameters import best_gamma_prior
from splda.vb.parameters import Regulariser, aligned_loadings, with_offset
from splda.vb.point import PointEstimate
from splda.vb.rows import RowPosterior
from splda.vb.speakers import LOG_2PI, Accumulators, Expectations

# Below this share of the between-speaker variance, switched-off columns leave the exported model.
# With few speakers they hold far more: it stands for the directions that nobody has shown yet.
_NEGLIGIBLE = 0.03


@dataclass(frozen=True, eq=False)
class Priors:
    """α_q ~ Gamma(a, b), and μ ~ N(mu0, diag(beta)⁻¹) with both (d,)."""

    alpha_shape: float
    alpha_rate: float
    mu0: np.ndarray
    beta: np.ndarray


@dataclass(frozen=True)
class PriorSettings:
    """The priors as a user gives them: a `mu0` of None is the model's mean."""

    alpha_shape: float
    alpha_rate: float
    mu0: float | Sequence[float] | None
    beta: float | Sequence[float]

    def priors(self, mean: np.ndarray, variance: float) -> Priors:
        """`variance` is the unit of b and 1/β, so that the vectors' scale changes nothing."""
        for name in ("mu0", "beta"):
            if (size := np.size(getattr(self, name))) not in (1, len(mean)):
                raise SpldaError(f"{name} has {size} values, but the dimension is {len(mean)}")
        mu0 = mean if self.mu0 is None else np.full(len(mean), self.mu0)
        beta = np.full(len(mean), self.beta) / variance
        return Priors(self.alpha_shape, self.alpha_rate * variance, mu0, beta)


@dataclass(frozen=True, eq=False)
class BayesianEstimate:
    """q(Ṽ) · q(α) · q(W).

    Attributes:
        alpha_shape, alpha_rates: a′ and b′ of q(α), the latter (n_y,).
        within, degrees: q(W) is a Wishart with `degrees` degrees of freedom and mean `within`⁻¹.
    """

    kind: ClassVar[str] = "bayes"

    priors: Priors
    rows: RowPosterior
    alpha_shape: float
    alpha_rates: np.ndarray
    within: np.ndarray
    degrees: float

    @classmethod
    def from_plda(cls, model: Plda, priors: Priors, num_vectors: float) -> "BayesianEstimate":
        """`num_vectors` is N′."""
        if num_vectors <= model.dim:
            raise SpldaError(
                f"model bayes needs more vectors than dimensions, or q(W) does not exist: "
                f"N + η·N_d is {num_vectors:g} and d is {model.dim}. Raise eta, add vectors, "
                "lower the dimension with transform lda, or use model point"
            )
        rows = RowPosterior.certain(PointEstimate.from_plda(model).loadings)
        return cls(priors, rows, 1.0, np.ones(model.rank), model.within, num_vectors).with_alpha()

    @property
    def alpha(self) -> np.ndarray:
        """E[α], (n_y,)."""
        return self.alpha_shape / self.alpha_rates

    @property
    def log_alpha(self) -> np.ndarray:
        """E[ln α], (n_y,)."""
        return scipy.special.digamma(self.alpha_shape) - np.log(self.alpha_rates)

    @cached_property
    def expectations(self) -> Expectations:
        dim, means = len(self.within), self.rows.means
        precision = symmetric(np.linalg.inv(self.within))
        digammas = scipy.special.digamma((self.degrees - np.arange(dim)) / 2).sum()
        expected_log_det = digammas + dim * np.log(2 / self.degrees) - log_det(self.within)
        quadratic = means.T @ precision @ means + self.rows.summed_covariance(np.diag(precision))
        return Expectations(means, precision, expected_log_det, quadratic)

    @property
    def num_active(self) -> int:
        """n_y (section 4.5): the columns of V whose mean explains more variance than its spread."""
        precision, means = self.expectations.within_precision, self.rows.means[:, :-1]
        explained = (means * (precision @ means)).sum(axis=0)
        return max(1, int(np.sum(explained > np.diag(precision) @ self.rows.element_variances)))

    def to_plda(self) -> Plda:
        """The model of a new speaker, whose covariance is E[VVᵀ], at a rank of n_y or less."""
        means, mean = self.rows.means[:, :-1], self.rows.means[:, -1]
        between = means @ means.T + np.diag(self.rows.element_variances.sum(axis=1))
        model, active = Plda.from_covariances(mean, between, self.within), self.num_active
        negligible = model.psi[active:].sum() < _NEGLIGIBLE * model.psi.sum()
        return limit_rank(model, active if negligible else means.shape[1])

    def updated(
        self, totals: Accumulators, regularise: Regulariser, kappa: float = 1.0
    ) -> "BayesianEstimate":
        return (
            self.with_rows(totals, kappa).with_alpha(kappa).with_within(totals, regularise, kappa)
        )

    def with_rows(self, totals: Accumulators, kappa: float = 1.0) -> "BayesianEstimate":
        precision, priors = self.expectations.within_precision, self.priors
        rows = RowPosterior.infer(totals, precision, self.alpha, priors.mu0, priors.beta, kappa)
        return replace(self, rows=rows)

    def with_alpha(self, kappa: float = 1.0) -> "BayesianEstimate":
        shape = self.priors.alpha_shape + len(self.within) / 2
        rates = self.priors.alpha_rate + np.diag(self.rows.gram) / 2
        return replace(self, alpha_shape=kappa * (shape - 1) + 1, alpha_rates=kappa * rates)

    def with_within(
        self, totals: Accumulators, regularise: Regulariser, kappa: float = 1.0
    ) -> "BayesianEstimate":
        dim = len(self.within)
        residual = totals.residual(self.rows.means) + np.diag(self.rows.traces(totals.by_vector))
        degrees = kappa * (totals.num_vectors - dim - 1) + dim + 1
        return replace(self, within=regularise(kappa * residual / degrees), degrees=degrees)

    def with_best_priors(self, free: Collection[str], isotropic_beta: bool) -> "BayesianEstimate":
        """Section 4.4. `free` names the fields of `Priors` that may move."""
        priors = self.priors
        shape, rate = best_gamma_prior(
            self.alpha.mean(),
            self.log_alpha.mean(),
            priors.alpha_shape,
            priors.alpha_rate,
            free=("alpha_shape" in free, "alpha_rate" in free),
        )
        mu0, beta = self.rows.means[:, -1] if "mu0" in free else priors.mu0, priors.beta
        if "beta" in free:
            errors = self.rows.mean_error(mu0)
            beta = 1 / (np.full(len(errors), errors.mean()) if isotropic_beta else errors)
        return replace(self, priors=Priors(shape, rate, mu0, beta))

    def standardised(self, totals: Accumulators) -> "BayesianEstimate":
        """Move the origin and the axes of y, without which μ and α take very long to settle."""
        origin = self._best_origin(totals)
        centring = np.column_stack([np.eye(len(origin)), -origin])
        moment = centring @ totals.by_speaker @ centring.T / totals.num_speakers
        centred = replace(self, rows=self.rows.shifted(origin))
        return centred._with_best_axes(moment, totals.num_speakers)

    def _best_origin(self, totals: Accumulators) -> np.ndarray:
        """The m for which y − m and E[μ] + E[V]·m give the highest bound.

        It is the mean of y, held back by the prior on μ and by the spread of q(Ṽ), which stays.
        """
        speaker_space, mean = self.rows.means[:, :-1], self.rows.means[:, -1]
        spread = self.rows.summed_covariance(np.diag(self.expectations.within_precision))[:-1]
        pull = speaker_space.T * self.priors.beta
        curvature = totals.num_speakers * np.eye(len(pull)) + totals.num_vectors * spread[:, :-1]
        slope = totals.by_speaker[:-1, -1] + spread @ totals.by_vector[:, -1]
        return np.linalg.solve(
            curvature + pull @ speaker_space, slope - pull @ (mean - self.priors.mu0)
        )

    def _with_best_axes(self, moment: np.ndarray, speakers: float) -> "BayesianEstimate":
        """Whiten y, whose mean E[yyᵀ] is `moment`, and make the columns of V orthogonal.

        That is the best change of axes under a broad prior on α. It is made only if it gains.
        """
        change = diagonalise(self.rows.gram, np.linalg.inv(moment))[1].T
        moved = replace(self, rows=self.rows.transformed(change)).with_alpha()
        speakers_gain = speakers * ((np.trace(moment) - len(moment)) / 2 - log_det(change))
        return moved if moved.bound() + speakers_gain > self.bound() else self

    def centred_on(self, model: Plda) -> "BayesianEstimate":
        rows = replace(self.rows, means=aligned_loadings(model, self.rows.means))
        return replace(self, rows=rows, within=model.within)

    def moved(self, offset: np.ndarray) -> "BayesianEstimate":
        rows = replace(self.rows, means=with_offset(self.rows.means, offset))
        return replace(self, rows=rows, priors=replace(self.priors, mu0=self.priors.mu0 + offset))

    def bound(self) -> float:
        return self._bound_of_rows() + self._bound_of_alpha() + self._bound_of_within()

    def _bound_of_rows(self) -> float:
        """E[ln P(V | α)] + E[ln P(μ)] − E[ln q(Ṽ)]."""
        dim, beta = len(self.within), self.priors.beta
        columns = dim * (self.log_alpha - LOG_2PI) - self.alpha * np.diag(self.rows.gram)
        mean = np.log(beta) - LOG_2PI - beta * self.rows.mean_error(self.priors.mu0)
        return float(columns.sum() + mean.sum()) / 2 + self.rows.entropy()

    def _bound_of_alpha(self) -> float:
        """E[ln P(α)] − E[ln q(α)]."""

        def log_density(shape: float, rate: float | np.ndarray) -> np.ndarray:
            normaliser = shape * np.log(rate) - scipy.special.gammaln(shape)
            return normaliser + (shape - 1) * self.log_alpha - rate * self.alpha

        prior = log_density(self.priors.alpha_shape, self.priors.alpha_rate)
        return float(np.sum(prior - log_density(self.alpha_shape, self.alpha_rates)))

    def _bound_of_within(self) -> float:
        """E[ln P(W)] − E[ln q(W)]. The prior is improper, and its constant is taken as 1."""
        dim, degrees = len(self.within), self.degrees
        log_dets = log_det(self.within) + self.expectations.log_det + dim * np.log(degrees / 2)
        return float(scipy.special.multigammaln(degrees / 2, dim) + degrees * (dim - log_dets) / 2)
