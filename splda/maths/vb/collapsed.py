"""VB with q(θ) at one partition, under a learnt law of sizes, where speakers can be born.

q(Y), the parameters and their updates are the paper's. Only q(θ) and its prior differ.
"""

from dataclasses import dataclass, replace

import numpy as np

from splda.maths.clustering.chance import Yardstick
from splda.maths.clustering.neighbours import mutual_nearest
from splda.maths.linalg import blocks
from splda.maths.model import Plda, flatten
from splda.maths.statistics import Statistics, scatter, sum_by_label
from splda.maths.vb import assignments
from splda.maths.vb.assignments import Responsibilities
from splda.maths.vb.loop import Posterior, VariationalBayes
from splda.maths.vb.parameters import Parameters
from splda.maths.vb.reassignment import NEW, Choices, Reassignment
from splda.maths.vb.sizes import SizeLaw
from splda.maths.vb.speakers import Accumulators, SpeakerPosterior, merge_gain
from splda.maths.vb.weights import Weights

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
        return self._given(parameters, labels, sum_by_label(self.vectors, labels), tau0)

    def _given(
        self, parameters: Parameters, labels: np.ndarray, sums: np.ndarray, tau0: float
    ) -> Posterior:
        used, labels, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        sums = sums if len(used) == len(sums) else sums[used]
        # A lone vector cannot tell speaker from channel, yet would push the excess into both.
        several = sizes > 1
        total = self.scatter - scatter(sums[~several])
        statistics = Statistics.of_speakers(sizes[several], sums[several], total)
        statistics = statistics.grouped() if several.any() else statistics
        weights, hard = Weights.infer(sizes, tau0), assignments.from_labels(labels)
        speakers = self._infer_speakers(parameters, statistics, 1)
        return Posterior(parameters, hard, statistics, weights, *speakers, sums=sums)

    def iterate(self, q: Posterior, kappa: float, rng: np.random.Generator) -> Posterior:
        assert self.neighbours is not None and q.sums is not None
        labels, model = q.responsibilities.indices, flatten(q.parameters.to_plda(), FLATTENING)
        sizes = np.bincount(labels)
        sums = _on_axes(model, sizes, q.sums)
        log_odds = SizeLaw.of(sizes).joining(np.arange(sizes.max() + 1))
        candidates = np.column_stack([labels, labels[self.neighbours]]).astype(np.int32)
        choices = self.run_pass(
            Reassignment(model, sizes, sums, log_odds, self.loyalty, candidates, self.yardstick)
        )
        del sums, candidates

        fixed = self.known >= 0
        moved = np.where(fixed, self.known, _moved(labels, sizes, choices))
        sums = sum_by_label(self.vectors, moved)
        other = choices.other
        # A speaker joins one other at a time, so many fragments take several sweeps.
        while (
            self.settings.merge != "none"
            and (pairs := self._merges(model, moved, sums, other)).size
        ):
            kept, absorbed = pairs
            sums[kept] += sums[absorbed]
            successors = np.arange(max(len(sums), len(sizes)))
            successors[absorbed] = kept
            moved, other = successors[moved], successors[other]
        q = self._given(q.parameters, moved, sums, q.weights.prior)
        q = replace(q, confidence=_discounted(choices.confidence, fixed))
        return self.maximise(q, kappa, rng)

    def _merges(
        self, model: Plda, labels: np.ndarray, sums: np.ndarray, other: np.ndarray
    ) -> np.ndarray:
        """Pairs of speakers that are likelier as one, of those that two vectors hover between."""
        sizes = np.bincount(labels, minlength=len(sums))
        count = len(sizes)
        codes = np.minimum(labels, other) * np.int64(count) + np.maximum(labels, other)
        codes, votes = np.unique(codes[(labels != other) & (other < count)], return_counts=True)
        pairs = np.array(np.divmod(codes[votes > 1], count))
        # No two speakers that the user has named are joined.
        pairs = pairs[:, (sizes[pairs].min(axis=0) > 1) & (pairs[1] > self.known.max())]
        gains = SizeLaw.of(sizes[sizes > 0]).joining(*sizes[pairs])
        evidence = _on_axes(model, sizes, sums)
        psi, counts = model.psi.astype(np.float32), sizes.astype(np.float32)
        for block in blocks(len(gains), model.dim, elements=1 << 15):
            both = pairs[:, block]
            gains[block] += merge_gain(psi, counts[both], evidence[both] * np.sqrt(psi))
        return pairs[:, mutual_nearest(pairs[0], pairs[1], gains, np.zeros(count))]

    def speaker_posterior(self, q: Posterior) -> SpeakerPosterior:
        labels, frame = q.responsibilities.indices, q.parameters.expectations.frame
        sizes, sums = np.bincount(labels), q.sums
        assert sums is not None
        means, variances = np.empty((2, len(sizes), len(frame.gains)), np.float32)
        for rows in blocks(*sums.shape):
            part = Statistics.of_speakers(sizes[rows], sums[rows], self.scatter)
            speakers = SpeakerPosterior.infer(q.parameters.expectations, part)
            means[rows], variances[rows] = speakers.means, speakers.variances
        return SpeakerPosterior(frame.rotation, means, variances)

    def _bound_given_parameters(self, q: Posterior, totals: Accumulators) -> float:
        labels, expectations = q.responsibilities.indices, q.parameters.expectations
        sizes = np.bincount(labels)
        assert q.sums is not None
        if len(alone := q.sums[sizes == 1]):
            lone = Statistics.of_speakers(
                np.ones(len(alone)), alone, self.scatter - q.statistics.scatter
            ).grouped()
            totals = totals + Accumulators.of(lone, SpeakerPosterior.infer(expectations, lone))
        return totals.bound(expectations) + SizeLaw.of(sizes).log_probability(sizes)


def _on_axes(model: Plda, sizes: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """Each speaker's sum about the model's mean, on the model's axes."""
    result = np.empty(sums.shape, np.float32)
    for rows in blocks(*sums.shape):
        result[rows] = (sums[rows] - np.outer(sizes[rows], model.mean)) @ model.transform.T
    return result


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
