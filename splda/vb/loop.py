"""The VB iteration, for both of the paper's models and both ways to update q(θ)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from splda.base.work import Runner
from splda.plda.statistics import Statistics
from splda.vb.assignments import Responsibilities
from splda.vb.parameters import Parameters, Regulariser
from splda.vb.speakers import Accumulators, SpeakerPosterior
from splda.vb.weights import Weights

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class VbSettings:
    """Which updates an iteration makes. docs/settings.md describes each."""

    initial_weights: str
    leave_one_out: bool
    responsibility_floor: float
    shortlist: int
    exact_limit: int
    prune: bool
    merge: str
    merge_likeness: float
    minimum_divergence: bool
    samples: int
    sampling: str
    estimate: tuple[str, ...]
    isotropic_beta: bool


@dataclass(frozen=True, eq=False)
class Posterior:
    """Every factor of q, and the statistics of the new data under q(θ).

    Where q(θ) is one partition, the `singletons` are not among the `statistics`.
    """

    parameters: Parameters
    responsibilities: Responsibilities
    statistics: Statistics
    weights: Weights
    speakers: SpeakerPosterior
    source_speakers: SpeakerPosterior
    singletons: Statistics | None = None


@dataclass(frozen=True, eq=False)
class VariationalBayes(ABC):
    """The data and the settings of one problem. Each update returns a new `Posterior`.

    `DirichletBayes` and `PartitionBayes` each give the four abstract methods, which concern q(θ).

    Attributes:
        source: the labelled set's statistics, already weighted by η.
        known: each vector's fixed speaker, numbered from 0, or −1 where it is free, (N,).
    """

    run_pass: Runner
    source: Statistics
    known: np.ndarray
    regularise: Regulariser
    settings: VbSettings
    _recent: dict[str, tuple[tuple, Any]] = field(default_factory=dict, init=False, repr=False)

    @abstractmethod
    def begin(
        self,
        parameters: Parameters,
        responsibilities: Responsibilities,
        tau0: float,
        kappa: float = 1.0,
    ) -> Posterior:
        """The posterior that follows from the parameters and q(θ) (section 3.6)."""

    @abstractmethod
    def reassign(
        self, q: Posterior, kappa: float, rng: np.random.Generator, neighbours: np.ndarray
    ) -> Posterior:
        """Update q(θ), and q(π) and q(Y) after it. `neighbours` are each vector's, (N, k)."""

    @abstractmethod
    def speaker_posterior(self, q: Posterior) -> SpeakerPosterior:
        """q(y), with a row for each speaker."""

    @abstractmethod
    def _bound_given_parameters(self, q: Posterior, totals: Accumulators) -> float:
        """The bound, less the terms of the parameters' own prior and posterior."""

    def maximise(self, q: Posterior, kappa: float, rng: np.random.Generator) -> Posterior:
        q = self.fit_parameters(q, kappa, rng)  # 3.3, 4.2
        q = self.update_hyperparameters(q)  # 3.3, 4.4
        if self.settings.minimum_divergence and kappa == 1:
            return self.minimise_divergence(q)  # 3.4
        return self.update_speakers(q, kappa)

    def bound(self, q: Posterior) -> float:
        """The whole lower bound of sections 3.2 and 4.3, with η on the three supervised terms."""
        return self._bound_given_parameters(q, self.accumulate(q)) + q.parameters.bound()

    def update_speakers(self, q: Posterior, kappa: float = 1.0) -> Posterior:
        speakers, source_speakers = self._infer_speakers(q.parameters, q.statistics, kappa)
        return replace(q, speakers=speakers, source_speakers=source_speakers)

    def fit_parameters(self, q: Posterior, kappa: float, rng: np.random.Generator) -> Posterior:
        return self.update_parameters(q, kappa)

    def update_parameters(self, q: Posterior, kappa: float = 1.0) -> Posterior:
        return replace(
            q, parameters=q.parameters.updated(self.accumulate(q), self.regularise, kappa)
        )

    def update_hyperparameters(self, q: Posterior) -> Posterior:
        if "tau0" in self.settings.estimate:
            q = replace(q, weights=q.weights.with_best_prior())
        free, isotropic = self.settings.estimate, self.settings.isotropic_beta
        return replace(q, parameters=q.parameters.with_best_priors(free, isotropic))

    def minimise_divergence(self, q: Posterior) -> Posterior:
        return self.update_speakers(
            replace(q, parameters=q.parameters.standardised(self.accumulate(q)))
        )

    def accumulate(self, q: Posterior) -> Accumulators:
        """The primed accumulators: those of the new data, plus η times the source's."""
        new = self._once("new", Accumulators.of, q.statistics, q.speakers)
        return new + self._once("source", Accumulators.of, self.source, q.source_speakers)

    def _infer_speakers(
        self, parameters: Parameters, statistics: Statistics, kappa: float
    ) -> tuple[SpeakerPosterior, SpeakerPosterior]:
        infer, expectations = SpeakerPosterior.infer, parameters.expectations
        source_speakers = self._once("source speakers", infer, expectations, self.source, kappa)
        return infer(expectations, statistics, kappa), source_speakers

    def _once(self, name: str, work: Callable[..., _Value], *values: Any) -> _Value:
        """Updates in a row often need the same product, which takes d³. Values never change."""
        if name not in self._recent or self._recent[name][0] != values:
            self._recent[name] = values, work(*values)
        return self._recent[name][1]
