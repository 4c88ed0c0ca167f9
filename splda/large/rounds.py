"""The method for a large set: fit the model to a sample of speakers, and improve all the labels."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from splda.adaptation.driver import Start, check_resumable
from splda.adaptation.origin import near_zero
from splda.adaptation.problem import Problem
from splda.adaptation.provenance import Provenance
from splda.adaptation.result import conclude
from splda.adaptation.state import Iteration, State
from splda.adaptation.tuning import first_parameters, set_up, tune
from splda.clustering.similarity import plda_scores
from splda.large import LARGE
from splda.large.mapping import LargeSet
from splda.large.space import Space
from splda.plda.calibration import Calibration
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing
from splda.plda.scoring import Scorer
from splda.plda.statistics import renumber, sample_by_speaker
from splda.settings import Settings
from splda.vb.assignments import from_labels
from splda.vb.speakers import SpeakerPosterior
from splda.vb.weights import Weights

logger = logging.getLogger(__name__)

SAMPLE, _MOST_EACH, _EM_ITERATIONS = 16_000, 200, 3
_CALIBRATED, _CALIBRATED_EACH, _NONTARGETS = 2000, 20, 0.02
# Until speakers have been found, nothing shows how far the model can be believed.
_FIRST_SHARPNESS = 0.8


def is_large(count: int, settings: Settings, known: np.ndarray | None, given: Provenance) -> bool:
    """Only the default method works this way, and only where the user has named no speakers."""
    is_told = (
        (known is not None and known.max() >= 0) or len(given.pairs) or given.groups is not None
    )
    method = settings.method, settings.start, settings.num_speakers, settings.chosen_prior
    return count > LARGE and not is_told and method == ("vb", "cosine", "auto", "learnt")


@dataclass(frozen=True, eq=False)
class LargeProblem:
    """`sampled` is the problem of an even sample of the vectors, after the `steps`."""

    vectors: LargeSet
    steps: Preprocessing
    sampled: Problem

    def first_clusters(self) -> Start:
        problem = self._of_originals(None)
        originals, labels = problem.vectors.originals, problem._first_labels()
        singletons = len(labels) + np.arange(originals.max() + 1 - len(labels))
        return Start(renumber(np.append(labels, singletons)[originals]), originals)

    def run(self, start: Start | None, state: State | None) -> Iterator[State]:
        """Yield the state after every iteration, from that given on. The last holds the result."""
        problem = self._of_originals(state.originals if state else start and start.originals)
        originals, count = problem.vectors.originals, problem.vectors.count
        logger.info("the %d vectors are of %d originals", len(originals), count)
        if state is not None:
            check_resumable(self.sampled, state, len(originals))
            state = state.of_originals(count)
        elif start is None:
            state = problem._fitted(None, problem._first_labels(), np.ones(count))
        else:
            labels = start.labels[np.unique(originals, return_index=True)[1][:count]]
            state = problem._fitted(None, renumber(labels), np.ones(count))
        while not state.result or len(state.history) < self.iterations:
            yield state.of_vectors(originals)
            labels, rng = state.labels, self.sampled.rng(20, len(state.history))
            model = state.parameters.to_plda()
            space = Space.of(self.steps, model, problem._sharpness(model, labels, rng))
            state = problem._fitted(state, *problem.vectors.improved(space, labels, rng))
        yield state.of_vectors(originals)

    @property
    def iterations(self) -> int:
        """The start counts as one. As in a small set, so does that of each round."""
        return 1 + self.sampled.settings.rounds * (1 + self.sampled.settings.iterations)

    @property
    def _first_space(self) -> Space:
        return Space.of(self.steps, self.sampled.first_model, _FIRST_SHARPNESS)

    def _of_originals(self, originals: np.ndarray | None) -> "LargeProblem":
        vectors, sampled = self.vectors, self.sampled
        if originals is None:
            search = sampled.settings.find_copies
            found = vectors.with_copies(self._first_space, sampled.model, search, sampled.rng(6))
        else:
            count = int(originals[vectors.originals < vectors.count].max()) + 1
            found = LargeSet(vectors.raw, originals, count, vectors.jobs)
        return replace(self, vectors=found)

    def _first_labels(self) -> np.ndarray:
        alone = np.arange(self.vectors.count)
        return self.vectors.improved(self._first_space, alone, self.sampled.rng(20, 0))[0]

    def _fitted(self, last: State | None, labels: np.ndarray, confidence: np.ndarray) -> State:
        """The state with these labels, and with the model of a sample of their speakers."""
        settings, history = self.sampled.settings, last.history if last else ()
        rows = _sample(labels, SAMPLE, _MOST_EACH, rng := self.sampled.rng(21, len(history)))
        vectors, theirs = self.vectors.prepared(self.steps, rows), renumber(labels[rows])
        problem, origin = near_zero(replace(self.sampled, vectors=vectors, provenance=Provenance()))
        origin = np.zeros(vectors.shape[1]) if origin is None else origin
        tuning = last.tuning if last else tune(problem, theirs)
        parameters = last.parameters.moved(-origin) if last else first_parameters(problem, tuning)
        q = (vb := set_up(problem, tuning)).begin(parameters, from_labels(theirs), settings.tau0)
        for _ in range(_EM_ITERATIONS):
            q = vb.maximise(q, 1.0, rng)

        number, sizes = (
            max(len(history) - 1, 0) // (1 + settings.iterations) + 1,
            np.bincount(labels),
        )
        row = Iteration(len(history), number, 1.0, vb.bound(q), len(sizes), settings.tau0)
        logger.info("iteration %d, round %d: kappa %.2f, bound %.1f, %d speakers", *row[:5])
        posteriors = q.parameters, q.responsibilities, q.weights
        state = State(tuning, *posteriors, (*history, row), confidence)
        if len(state.history) >= self.iterations:
            state = _widened(conclude(problem, vb, q, state), rows, confidence)
        weights = Weights.infer(sizes, settings.tau0)
        return replace(state, responsibilities=from_labels(labels), weights=weights).moved(origin)

    def _sharpness(self, model: Plda, labels: np.ndarray, rng: np.random.Generator) -> float:
        """Halfway, as a ratio, between the model's own odds and those of its calibrated pairs.

        Real speech has heavier tails than the model, so its pairs call for a slope far below 1.
        That of a speaker's mean lies between the two.
        """
        rows = _sample(labels, _CALIBRATED, _CALIBRATED_EACH, rng)
        if len(np.unique(labels[rows])) in (1, len(rows)):
            return _FIRST_SHARPNESS
        scores = plda_scores(Scorer(model, False), self.vectors.prepared(self.steps, rows))
        same = labels[rows, None] == labels[rows]
        pairs = np.nonzero(np.triu(same | (rng.random(same.shape) < _NONTARGETS), 1))
        slope = Calibration.train(scores.of_pairs(*pairs), same[pairs], 0.05).scale
        logger.info("the slope of the calibration is %.2f", slope)
        return float(np.sqrt(np.clip(slope, 0.1, 1)))


def _widened(sampled: State, rows: np.ndarray, confidence: np.ndarray) -> State:
    """The last state of a sample, with a result for the whole set, which keeps no q(Y).

    The model is too sure of real speech, so its confidence is held to the sample's own.
    """
    assert sampled.result is not None
    rotation = sampled.result.speakers.rotation
    speakers = SpeakerPosterior(rotation, *np.empty((2, 0, len(rotation)), np.float32))
    result = replace(sampled.result, speakers=speakers, review=rows[sampled.result.review])
    share = min(1.0, sampled.confidence.mean() / confidence[rows].mean())
    return replace(sampled, result=result, confidence=share * confidence)


def _sample(labels: np.ndarray, most: int, most_each: int, rng: np.random.Generator) -> np.ndarray:
    """The rows of some whole speakers. Singletons teach nothing, and only make up the number."""
    sizes = np.bincount(labels)
    order = np.argsort(rng.random(len(sizes)) + (sizes == 1))
    is_taken = np.zeros(len(sizes), bool)
    is_taken[order[: np.searchsorted(np.minimum(sizes, most_each)[order].cumsum(), most) + 1]] = (
        True
    )
    rows = np.flatnonzero(is_taken[labels])
    return np.sort(rows[sample_by_speaker(renumber(labels[rows]), most, most_each, rng)[0]])
