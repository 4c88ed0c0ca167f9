"""The paper's q(θ): soft assignments to a set number of speakers, under a Dirichlet prior."""

from dataclasses import dataclass, replace

import numpy as np

from splda.plda.model import average
from splda.vb import assignments, speaker_count
from splda.vb.affinities import HeldOutAffinity, MeanFieldAffinity
from splda.vb.assignments import AssignmentRule, Responsibilities
from splda.vb.loop import Posterior, VariationalBayes
from splda.vb.parameters import Parameters, mean_model
from splda.vb.passes import Pass
from splda.vb.speakers import Accumulators, SpeakerPosterior
from splda.vb.weights import Weights

# Up to this many speakers for each place on a shortlist, scoring them all is about as quick.
_SPEAKERS_PER_PLACE = 32


@dataclass(frozen=True, eq=False)
class DirichletBayes(VariationalBayes):
    def begin(
        self,
        parameters: Parameters,
        responsibilities: Responsibilities,
        tau0: float,
        kappa: float = 1.0,
    ) -> Posterior:
        statistics = self.run_pass(Pass(responsibilities, with_scatter=True)).statistics()
        counts = statistics.counts
        if self.settings.initial_weights == "uniform":
            counts = np.full(len(counts), counts.mean())
        speakers = self._infer_speakers(parameters, statistics, kappa)
        return Posterior(
            parameters, responsibilities, statistics, Weights.infer(counts, tau0), *speakers
        )

    def reassign(
        self, q: Posterior, kappa: float, rng: np.random.Generator, neighbours: np.ndarray
    ) -> Posterior:
        if kappa == 1:  # While annealing, speakers are blurred together on purpose.
            q = self.reduce_speakers(q, rng)  # 3.5
        q = self.update_assignments(q, kappa, rng)  # 3.1, 4.2
        return self.update_speakers(self.update_weights(q, kappa), kappa)

    def fit_parameters(self, q: Posterior, kappa: float, rng: np.random.Generator) -> Posterior:
        if self.settings.samples:
            return self.update_parameters_by_sampling(q, kappa, rng)  # 3.7
        return self.update_parameters(q, kappa)

    def speaker_posterior(self, q: Posterior) -> SpeakerPosterior:
        return q.speakers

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

    def _bound_given_parameters(self, q: Posterior, totals: Accumulators) -> float:
        return (
            totals.bound(q.parameters.expectations)
            + q.weights.bound(q.statistics.counts)
            + assignments.entropy(q.responsibilities)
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
