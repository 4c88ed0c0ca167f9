"""VB with q(θ) at one partition, under a learnt law of sizes, where speakers can be born.

q(Y), the parameters and their updates are the paper's. Only q(θ) and its prior differ.
"""

from dataclasses import dataclass, replace

import numpy as np

from splda.base.linalg import blocks
from splda.clustering.chance import Yardstick
from splda.clustering.neighbours import mutual_nearest
from splda.plda.model import Plda, flatten
from splda.plda.statistics import Statistics, sum_by_label
from splda.vb import assignments
from splda.vb.assignments import Responsibilities
from splda.vb.loop import Posterior, VariationalBayes
from splda.vb.parameters import Parameters
from splda.vb.reassignment import NEW, Choices, Reassignment
from splda.vb.sizes import SizeLaw
from splda.vb.speakers import Accumulators, SpeakerPosterior, merge_gain
from splda.vb.weights import Weights

# The model's psi are moved this far toward their mean. The strongest axes tell groups apart, such
# as the sexes, and the weakest are underrated by few speakers.
FLATTENING = 0.2


@dataclass(frozen=True, eq=False)
class CollapsedBayes(VariationalBayes):
    """In its posteriors, `statistics` and `speakers` are grouped rows, and not speakers.

    Attributes:
        scatter: that of all the `vectors`.
        neighbours: the vectors whose speakers each vector may join, (N, k).
        loyalty: the log odds for keeping a label.
        yardstick: what a move must also pass.
    """

    vectors: np.ndarray
    scatter: np.ndarray
    neighbours: np.ndarray | None = None
    loyalty: float = 0.0
    yardstick: Yardstick | None = None

    def begin(
        self,
        parameters: Parameters,
        responsibilities: Responsibilities,
        tau0: float,
        kappa: float = 1.0,
    ) -> Posterior:
        labels = assignments.likeliest(responsibilities)
        _, labels, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        # A lone vector cannot tell speaker from channel, yet would push the excess into both.
        several, lone = sizes > 1, Statistics.of_lone(self.vectors, sizes[labels] == 1)
        rows = np.flatnonzero(several[labels])
        sums = sum_by_label(self.vectors, np.cumsum(several)[labels[rows]] - 1, rows)
        statistics = Statistics.of_speakers(sizes[several], sums, self.scatter - lone.scatter)
        statistics = statistics.grouped() if several.any() else statistics
        weights, hard = Weights.infer(sizes, tau0), assignments.from_labels(labels)
        speakers = self._infer_speakers(parameters, statistics, 1)
        return Posterior(parameters, hard, statistics, weights, *speakers, lone=lone)

    def iterate(self, q: Posterior, kappa: float, rng: np.random.Generator) -> Posterior:
        labels, model = q.responsibilities.indices, flatten(q.parameters.to_plda(), FLATTENING)
        choices, fixed = self._choose(model, labels), self.known >= 0
        moved = np.where(fixed, self.known, _moved(labels, np.bincount(labels), choices))
        if self.settings.merge != "none":
            moved = self._merged(model, moved, choices.other)
        q = self.begin(q.parameters, assignments.from_labels(moved), q.weights.prior)
        q = replace(q, confidence=_discounted(choices.confidence, fixed))
        return self.maximise(q, kappa, rng)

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
        assert q.lone is not None
        sizes, expectations = np.bincount(q.responsibilities.indices), q.parameters.expectations
        totals = totals + Accumulators.of(q.lone, SpeakerPosterior.infer(expectations, q.lone))
        return totals.bound(expectations) + SizeLaw.of(sizes).log_probability(sizes)

    def _choose(self, model: Plda, labels: np.ndarray) -> Choices:
        assert self.neighbours is not None
        sizes, sums = np.bincount(labels), self._sums_on_axes(model, labels)
        log_odds = SizeLaw.of(sizes).joining(np.arange(sizes.max() + 1))
        labels = labels.astype(np.int32)
        candidates = np.column_stack([labels, labels[self.neighbours]])
        return self.run_pass(
            Reassignment(model, sizes, sums, log_odds, self.loyalty, candidates, self.yardstick)
        )

    def _merged(self, model: Plda, labels: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Join the speakers that are likelier as one, of those that two vectors hover between."""
        sums, psi = self._sums_on_axes(model, labels), model.psi.astype(np.float32)
        count, other = len(sums), np.where(other < len(sums), other, labels)
        # A speaker joins one other at a time, so many fragments take several sweeps.
        while True:
            sizes = np.bincount(labels, minlength=count)
            codes = np.minimum(labels, other) * np.int64(count) + np.maximum(labels, other)
            apart = (labels != other) & (np.minimum(sizes[labels], sizes[other]) > 1)
            codes, votes = np.unique(codes[apart], return_counts=True)
            pairs = np.array(np.divmod(codes[votes > 1], count))
            pairs = pairs[:, pairs[1] > self.known.max()]  # Two named speakers stay two.
            gains = SizeLaw.of(sizes[sizes > 0]).joining(*sizes[pairs])
            for block in blocks(len(gains), model.dim, elements=1 << 15):
                both = pairs[:, block]
                gains[block] += merge_gain(psi, sizes[both].astype("f"), sums[both] * np.sqrt(psi))
            kept, absorbed = pairs[:, mutual_nearest(pairs[0], pairs[1], gains, np.zeros(count))]
            if not len(kept):
                return labels
            sums[kept] += sums[absorbed]
            successors = np.arange(count)
            successors[absorbed] = kept
            labels, other = successors[labels], successors[other]

    def _sums_on_axes(self, model: Plda, labels: np.ndarray) -> np.ndarray:
        """Each speaker's sum about the model's mean, on the model's axes."""
        sizes, sums = np.bincount(labels), sum_by_label(self.vectors, labels, dtype=np.float32)
        for rows in blocks(*sums.shape):
            sums[rows] = (sums[rows] - np.outer(sizes[rows], model.mean)) @ model.transform.T
        return sums


def _moved(labels: np.ndarray, sizes: np.ndarray, choices: Choices) -> np.ndarray:
    """The labels after all vectors have moved at once. Some numbers may go unused."""
    best, alone = choices.best, sizes[labels] == 1
    # Two lone vectors that chose each other would only change places, so one of them stays.
    wishes = np.full(len(sizes), NEW)
    wishes[labels[alone]] = best[alone]
    stays = alone & ((best == NEW) | ((wishes[best] == labels) & (labels < best)))
    born = ~alone & (best == NEW)
    return np.where(stays, labels, np.where(born, len(sizes) + np.cumsum(born) - 1, best))


def _discounted(confidence: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Each choice took all other labels for true, so doubt about those pulls it to even odds."""
    reliance = np.where(fixed, 1, confidence).mean() ** 2
    return np.where(fixed, 1, 0.5 + reliance * (confidence - 0.5))
