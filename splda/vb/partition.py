"""The default q(θ): one partition, in which vectors move between neighbouring speakers.

Speakers are not born or merged here. The model's odds for that are far too high on real speech, so
each round's clustering decides it, on the scale of `splda.clustering.cut`.
"""

from dataclasses import dataclass

import numpy as np

from splda.base.linalg import blocks
from splda.plda.statistics import Statistics, sum_by_label
from splda.vb import assignments
from splda.vb.assignments import Responsibilities
from splda.vb.loop import Posterior, VariationalBayes
from splda.vb.parameters import Parameters
from splda.vb.reassignment import Reassignment
from splda.vb.speakers import Accumulators, SpeakerPosterior
from splda.vb.weights import Weights


@dataclass(frozen=True, eq=False)
class PartitionBayes(VariationalBayes):
    """In its posteriors, `statistics` and `speakers` are grouped rows, and not speakers.

    Attributes:
        scatter: that of all the `vectors`.
        loyalty: each vector's log odds for keeping its label, (N,). At ∞ it cannot move.
    """

    vectors: np.ndarray
    scatter: np.ndarray
    loyalty: np.ndarray

    def begin(
        self,
        parameters: Parameters,
        responsibilities: Responsibilities,
        tau0: float,
        kappa: float = 1.0,
    ) -> Posterior:
        labels = assignments.likeliest(responsibilities)
        _, labels, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        # A singleton cannot tell speaker from channel, yet would push the excess into both.
        several, singletons = sizes > 1, Statistics.of_singletons(self.vectors, sizes[labels] == 1)
        rows = np.flatnonzero(several[labels])
        sums = sum_by_label(self.vectors, np.cumsum(several)[labels[rows]] - 1, rows)
        statistics = Statistics.of_speakers(sizes[several], sums, self.scatter - singletons.scatter)
        statistics = statistics.grouped() if several.any() else statistics
        weights, hard = Weights.infer(sizes, tau0), assignments.from_labels(labels)
        speakers = self._infer_speakers(parameters, statistics, 1)
        return Posterior(parameters, hard, statistics, weights, *speakers, singletons)

    def reassign(
        self, q: Posterior, kappa: float, rng: np.random.Generator, neighbours: np.ndarray
    ) -> Posterior:
        model, labels = q.parameters.to_plda(), q.responsibilities.indices
        work = Reassignment.of(model, self.vectors, labels, neighbours, self.loyalty)
        moved = assignments.from_labels(self.run_pass(work).labels)
        return self.begin(q.parameters, moved, q.weights.prior)

    def speaker_posterior(self, q: Posterior) -> SpeakerPosterior:
        labels, frame = q.responsibilities.indices, q.parameters.expectations.frame
        sizes, sums = np.bincount(labels), sum_by_label(self.vectors, labels, dtype=np.float32)
        means = sums[:, : len(frame.gains)]  # Each block takes the place of its sums.
        variances = np.empty(means.shape, np.float32)
        for rows in blocks(*sums.shape):
            part = Statistics.of_speakers(sizes[rows], sums[rows], self.scatter)
            speakers = SpeakerPosterior.infer(q.parameters.expectations, part)
            means[rows], variances[rows] = speakers.means, speakers.variances
        return SpeakerPosterior(frame.rotation, means, variances)

    def _bound_given_parameters(self, q: Posterior, totals: Accumulators) -> float:
        """The cut's prior has no normaliser, so the paper's stands in for it."""
        assert q.singletons is not None
        sizes, expectations = np.bincount(q.responsibilities.indices), q.parameters.expectations
        alone = Accumulators.of(q.singletons, SpeakerPosterior.infer(expectations, q.singletons))
        return (totals + alone).bound(expectations) + q.weights.bound(sizes)
