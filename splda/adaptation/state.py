"""How far a run has come: enough to go on from, and to read the result from."""

import logging
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from splda.plda.model import Plda
from splda.plda.scale import Scale
from splda.vb import assignments
from splda.vb.assignments import Responsibilities
from splda.vb.loop import Posterior
from splda.vb.parameters import Parameters
from splda.vb.speakers import SpeakerPosterior
from splda.vb.weights import Weights

logger = logging.getLogger(__name__)


class Iteration(NamedTuple):
    """A row of the history. Each round's first row is its start, before any update of q(θ)."""

    iteration: int
    round: int
    kappa: float
    bound: float
    speakers: int
    tau0: float


@dataclass(frozen=True)
class Tuning:
    """What was read from the data before the first iteration.

    Attributes:
        shrinkage: that of each estimate of W⁻¹.
        source_vectors: η·N_d, the number of new vectors that the source counts as.
        fallback: why no speakers were looked for, or "" if they were.
        refusal: why the model that was adapted to them is not used, or "" if it is.
        shift: how far the domain moved, or NaN if there is no source to move from.
        lifted: whether the parameters are those of vectors before the source's transform.
    """

    shrinkage: float
    source_vectors: float
    fallback: str
    refusal: str = ""
    shift: float = math.nan
    lifted: bool = False


@dataclass(frozen=True)
class Choice:
    """Which model is exported.

    Attributes:
        kind: "source", "adapted" or "cosine".
        shrinkage: how far it was then shrunk toward cosine.
        drops_transform: whether it does without the source's LDA or whitening.
        errors: the EER in percent among held-out speakers found, of cosine, of the source and of
            this model. It is empty where there was no such trial.
    """

    kind: str = "adapted"
    shrinkage: float = 0.0
    drops_transform: bool = False
    errors: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Result:
    """What only the end of a run has.

    Attributes:
        model: the one that is exported.
        speakers: q(Y). It can be larger than the data, so for a large set it has no rows.
        review: pairs of vectors that are worth listening to, best first, (P, 2).
        scale: the model's, unless an earlier release made it.
        levels: the counts of speakers that are plausible, where the vectors cannot settle that.
    """

    model: Plda
    choice: Choice
    speakers: SpeakerPosterior
    review: np.ndarray
    scale: Scale | None = None
    levels: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class State:
    """The posteriors after the last iteration of `history`.

    Attributes:
        confidence: the probability that each vector's likeliest speaker is right, (N,). Until the
            run has its result, that is only q(θ)'s own.
        originals: equal for duplicates, or None while each row is an original, (N,).
        neighbours: each original's nearest others, once they have been looked for.
    """

    tuning: Tuning
    parameters: Parameters
    responsibilities: Responsibilities
    weights: Weights
    history: tuple[Iteration, ...]
    confidence: np.ndarray
    originals: np.ndarray | None = None
    neighbours: np.ndarray | None = None
    result: Result | None = None

    @classmethod
    def first(cls, tuning: Tuning, q: Posterior, bound: float) -> "State":
        return cls(tuning, q.parameters, q.responsibilities, q.weights, (), np.empty(0)).after(
            q, bound
        )

    def after(self, q: Posterior, bound: float, number: int = 1, kappa: float = 1.0) -> "State":
        """The state after one more iteration, in the round of this `number`."""
        speakers = int(np.count_nonzero(np.bincount(assignments.likeliest(q.responsibilities))))
        row = Iteration(len(self.history), number, kappa, bound, speakers, q.weights.prior)
        logger.info("iteration %d, round %d: kappa %.2f, bound %.1f, %d speakers", *row[:5])
        posteriors = q.parameters, q.responsibilities, q.weights
        sure = assignments.confidence(q.responsibilities)
        return State(self.tuning, *posteriors, (*self.history, row), sure, None, self.neighbours)

    @property
    def labels(self) -> np.ndarray:
        return assignments.likeliest(self.responsibilities)

    @property
    def duplicates(self) -> int:
        """How many vectors were taken for copies or pieces of others."""
        return 0 if self.originals is None else len(self.originals) - int(self.originals.max()) - 1

    @property
    def choice(self) -> Choice:
        return self.result.choice if self.result else Choice(drops_transform=self.tuning.lifted)

    @property
    def review(self) -> np.ndarray:
        return self.result.review if self.result else np.empty((0, 2), np.intp)

    def model(self) -> Plda:
        """The one that is exported."""
        return self.result.model if self.result else self.parameters.to_plda()

    def of_vectors(self, originals: np.ndarray) -> "State":
        """This state, whose rows are originals, with a row for each of their vectors.

        Originals beyond its last row become singletons, with no confidence.
        """
        state = self._resized(int(originals.max()) + 1)
        return state._of_rows(originals, np.unique(originals, return_index=True)[1], originals)

    def of_originals(self, count: int | None = None) -> "State":
        """Undo `of_vectors`, and keep the first `count` rows if that is given."""
        if self.originals is None:
            return self
        rows = np.unique(self.originals, return_index=True)[1]
        return self._of_rows(rows, self.originals, None)._resized(count or len(rows))

    def moved(self, offset: np.ndarray) -> "State":
        """The state that the same run would have reached with `offset` added to every vector."""
        result = self.result and replace(self.result, model=self.result.model.moved(offset))
        return replace(self, parameters=self.parameters.moved(offset), result=result)

    def _of_rows(
        self, rows: np.ndarray, places: np.ndarray, originals: np.ndarray | None
    ) -> "State":
        """`rows` has an old row for each new one, and `places` a new row for each old one."""
        return replace(
            self,
            responsibilities=self.responsibilities[rows],
            confidence=self.confidence[rows],
            originals=originals,
            result=self.result and replace(self.result, review=places[self.result.review]),
        )

    def _resized(self, count: int) -> "State":
        """With singletons added at the end, or taken off it. Their posteriors are the priors."""
        if not (added := count - len(self.confidence)):
            return self
        shares, speakers = self.responsibilities, self.responsibilities.shape[1] + added
        if added > 0:
            shares = scipy.sparse.csr_array(
                scipy.sparse.block_diag([shares, scipy.sparse.identity(added)])
            )

        def fitted(rows: np.ndarray, filling: float) -> np.ndarray:
            more = np.full((max(added, 0), *rows.shape[1:]), filling, rows.dtype)
            return np.concatenate([rows, more])[: len(rows) + added]

        weights = Weights(
            fitted(self.weights.concentrations, self.weights.prior), self.weights.prior
        )
        if (result := self.result) and len(result.speakers.means):
            means, variances = (
                fitted(result.speakers.means, 0),
                fitted(result.speakers.variances, 1),
            )
            result = replace(
                result, speakers=replace(result.speakers, means=means, variances=variances)
            )
        shares, sure = shares[:count, :speakers], fitted(self.confidence, 0)
        return replace(
            self, responsibilities=shares, confidence=sure, weights=weights, result=result
        )
