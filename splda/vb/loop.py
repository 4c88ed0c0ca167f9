"""The VB iteration, for both of the paper's models."""

from dataclasses import dataclass, replace

import numpy as np

from splda.base.work import Runner
from splda.plda.model import average
from splda.plda.statistics import Statistics
from splda.vb import assignments, speaker_count
from splda.vb.affinities import HeldOutAffinity, MeanFieldAffinity
from splda.vb.assignments import AssignmentRule, Responsibilities
from splda.vb.bayes import BayesianEstimate
from splda.vb.parameters import Parameters, Regulariser, mean_model
from splda.vb.passes import Pass
from splda.vb.speakers import Accumulators, SpeakerPosterior
from splda.vb.weights import Weights

# Up to this many speakers for each place on a shortlist, scoring them all is about as quick.
_SPEAKERS_PER_PLACE = 32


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

    Where q(θ) is one partition, `confidence` is each vector's, (N,), and the speakers with one
    vector are `lone`, and not among the `statistics`.
    """

    parameters: Parameters
    responsibilities: Responsibilities
    statistics: Statistics
    weights: Weights
    speakers: SpeakerPosterior
    source_speakers: SpeakerPosterior
    confidence: np.ndarray | None = None
    lone: Statistics | None = None


@dataclass(frozen=True, eq=False)
class VariationalBayes:
    """The data and the settings of one problem. Each update returns a new `Posterior`.

    Attributes:
        source: the labelled set's statistics, already weighted by η.
        known: each vector's fixed speaker, numbered from 0, or −1 where it is free, (N,).
    """

    run_pass: Runner
    source: Statistics
    known: np.ndarray
    regularise: Regulariser
    settings: VbSettings

    def iterate(self, q: Posterior, kappa: float, rng: np.random.Generator) -> Posterior:
        if kappa == 1:  # While annealing, speakers are blurred together on purpose.
            q = self.reduce_speakers(q, rng)  # 3.5
        q = self.update_assignments(q, kappa, rng)  # 3.1, 4.2
        q = self.update_weights(q, kappa)
        q = self.update_speakers(q, kappa)
        return self.maximise(q, kappa, rng)

    def maximise(self, q: Posterior, kappa: float, rng: np.random.Generator) -> Posterior:
        if self.settings.samples:
            q = self.update_parameters_by_sampling(q, kappa, rng)  # 3.7
        else:
            q = self.update_parameters(q, kappa)  # 3.3, 4.2
        q = self.update_hyperparameters(q)  # 3.3, 4.4
        if self.settings.minimum_divergence and kappa == 1:
            return self.minimise_divergence(q)  # 3.4
        return self.update_speakers(q, kappa)

    def bound(self, q: Posterior) -> float:
        """The whole lower bound of sections 3.2 and 4.3, with η on the three supervised terms."""
        return self._bound_given_parameters(q, self.accumulate(q)) + q.parameters.bound()

    def begin(
        self,
        parameters: Parameters,
        responsibilities: Responsibilities,
        tau0: float,
        kappa: float = 1.0,
    ) -> Posterior:
        """The posterior that follows from the parameters and q(θ) (section 3.6)."""
        statistics = self.run_pass(Pass(responsibilities, with_scatter=True)).statistics()
        counts = statistics.counts
        if self.settings.initial_weights == "uniform":
            counts = np.full(len(counts), counts.mean())
        speakers = self._infer_speakers(parameters, statistics, kappa)
        return Posterior(
            parameters, responsibilities, statistics, Weights.infer(counts, tau0), *speakers
        )

    def update_speakers(self, q: Posterior, kappa: float = 1.0) -> Posterior:
        speakers, source_speakers = self._infer_speakers(q.parameters, q.statistics, kappa)
        return replace(q, speakers=speakers, source_speakers=source_speakers)

    def update_assignments(self, q: Posterior, kappa: float, rng: np.random.Generator) -> Posterior:
        work = Pass(q.responsibilities, self.assignment_rule(q, kappa, rng), self.known)
        result = self.run_pass(work)
        statistics = result.statistics(q.statistics.scatter)
        return replace(q, responsibilities=result.responsibilities, statistics=statistics)

    def assignment_rule(
        self, q: Posterior, kappa: float, rng: np.random.Generator
    ) -> AssignmentRule:
        settings, expectations = self.settings, q.parameters.expectations
        affinity = (
            HeldOutAffinity.of(expectations, q.statistics, q.weights)
            if settings.leave_one_out
            else MeanFieldAffinity.of(expectations, q.speakers, q.weights)
        )
        shortlists = None
        many_speakers = len(q.statistics.counts) > _SPEAKERS_PER_PLACE * settings.shortlist
        if many_speakers and len(self.known) > settings.exact_limit:
            others = settings.shortlist - 1
            nearest = speaker_count.nearest_speakers(expectations.frame, q.statistics, others, rng)
            shortlists = np.column_stack([np.arange(len(nearest)), nearest])
        return AssignmentRule(affinity, kappa, settings.responsibility_floor, shortlists)

    def update_weights(self, q: Posterior, kappa: float = 1.0) -> Posterior:
        return replace(q, weights=Weights.infer(q.statistics.counts, q.weights.prior, kappa))

    def update_parameters(self, q: Posterior, kappa: float = 1.0) -> Posterior:
        return replace(
            q, parameters=q.parameters.updated(self.accumulate(q), self.regularise, kappa)
        )

    def update_parameters_by_sampling(
        self, q: Posterior, kappa: float, rng: np.random.Generator
    ) -> Posterior:
        """Update the parameters from hard samples of q(θ), which itself stays as it is."""
        bounds, totals = [], []
        for _ in range(self.settings.samples):
            sample = self._sample(q, kappa, rng)
            totals.append(self.accumulate(sample))
            # The parameters' own terms are the same for all samples, and −∞ before any update.
            bounds.append(self._bound_given_parameters(sample, totals[-1]))
        if self.settings.sampling == "best":
            totals = [totals[int(np.argmax(bounds))]]
        parameters = q.parameters.updated(Accumulators.mean(totals), self.regularise, kappa)
        if self.settings.sampling == "models":
            estimates = [q.parameters.updated(part, self.regularise, kappa) for part in totals]
            parameters = parameters.centred_on(average([mean_model(each) for each in estimates]))
        return replace(q, parameters=parameters)

    def update_hyperparameters(self, q: Posterior) -> Posterior:
        if "tau0" in self.settings.estimate:
            q = replace(q, weights=q.weights.with_best_prior())
        if isinstance(q.parameters, BayesianEstimate):
            free, isotropic = self.settings.estimate, self.settings.isotropic_beta
            q = replace(q, parameters=q.parameters.with_best_priors(free, isotropic))
        return q

    def minimise_divergence(self, q: Posterior) -> Posterior:
        return self.update_speakers(
            replace(q, parameters=q.parameters.standardised(self.accumulate(q)))
        )

    def reduce_speakers(self, q: Posterior, rng: np.random.Generator) -> Posterior:
        settings = self.settings
        if settings.merge in ("responsibilities", "both"):
            q = self._merge(q, speaker_count.alike(q.responsibilities, settings.merge_likeness))
        if settings.prune:
            labels = assignments.likeliest(q.responsibilities)
            q = self._regroup(q, speaker_count.after_pruning(labels, len(q.statistics.counts)))
        if settings.merge in ("evidence", "both") and len(q.statistics.counts) > 1:
            frame = q.parameters.expectations.frame
            q = self._merge(q, speaker_count.likelier_together(frame, q.statistics, q.weights, rng))
        return q

    def accumulate(self, q: Posterior) -> Accumulators:
        """The primed accumulators: those of the new data, plus η times the source's."""
        new = Accumulators.of(q.statistics, q.speakers)
        return new + Accumulators.of(self.source, q.source_speakers)

    def speaker_posterior(self, q: Posterior) -> SpeakerPosterior:
        """q(y), with a row for each speaker."""
        return q.speakers

    def _bound_given_parameters(self, q: Posterior, totals: Accumulators) -> float:
        return (
            totals.bound(q.parameters.expectations)
            + q.weights.bound(q.statistics.counts)
            + assignments.entropy(q.responsibilities)
        )

    def _infer_speakers(
        self, parameters: Parameters, statistics: Statistics, kappa: float
    ) -> tuple[SpeakerPosterior, SpeakerPosterior]:
        return (
            SpeakerPosterior.infer(parameters.expectations, statistics, kappa),
            SpeakerPosterior.infer(parameters.expectations, self.source, kappa),
        )

    def _sample(self, q: Posterior, kappa: float, rng: np.random.Generator) -> Posterior:
        labels = assignments.sample(q.responsibilities, rng)
        hard = assignments.from_labels(labels, len(q.statistics.counts))
        statistics = self.run_pass(Pass(hard)).statistics(q.statistics.scatter)
        q = replace(q, responsibilities=hard, statistics=statistics)
        return self.update_speakers(self.update_weights(q, kappa), kappa)

    def _merge(self, q: Posterior, merges: speaker_count.Merges) -> Posterior:
        named = int(self.known.max()) + 1
        return self._regroup(q, speaker_count.after_merges(merges, len(q.statistics.counts), named))

    def _regroup(self, q: Posterior, successors: np.ndarray) -> Posterior:
        if successors.max() + 1 == len(successors):
            return q
        responsibilities, statistics = speaker_count.regroup(
            q.responsibilities, q.statistics, successors
        )
        q = replace(q, responsibilities=responsibilities, statistics=statistics)
        return self.update_speakers(self.update_weights(q))
