"""How far a run has come: enough to go on from, and to read the result from."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from splda.clustering.chance import Yardstick
from splda.plda.model import Plda, average, discount, flatten, limit_rank
from splda.vb import assignments
from splda.vb.assignments import Responsibilities
from splda.vb.parameters import Parameters
from splda.vb.point import PointEstimate
from splda.vb.speakers import SpeakerPosterior
from splda.vb.weights import Weights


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
        source_vectors: η·N_d, the number of new vectors that the source counts as.
        fallback: why no speakers were looked for, or "" if they were.
        refusal: why the model that was adapted to them is not used, or "" if it is.
        flattening: how far the psi of the model are moved toward their mean.
    """

    shrinkage: float
    source_vectors: float
    fallback: str
    refusal: str = ""
    flattening: float = 0.0


@dataclass(frozen=True, eq=False)
class State:
    """The posteriors after the last iteration of `history`.

    Attributes:
        speakers: q(Y), only at the end of a run. It can be larger than the data.
        confidence: the probability that each vector's likeliest speaker is right, (N,).
        recordings: each vector's recording, or None where each is its own, (N,).
        neighbours: the recordings whose speakers each recording may join, if they were looked for.
        earlier_models: only in states of format 1, whose model is the average of their rounds.
        yardstick: that of the present round.
    """

    tuning: Tuning
    parameters: Parameters
    responsibilities: Responsibilities
    weights: Weights
    speakers: SpeakerPosterior | None
    history: tuple[Iteration, ...]
    confidence: np.ndarray
    recordings: np.ndarray | None = None
    neighbours: np.ndarray | None = None
    earlier_models: tuple[Plda, ...] = ()
    yardstick: Yardstick | None = None

    @property
    def labels(self) -> np.ndarray:
        return assignments.likeliest(self.responsibilities)

    @property
    def copies(self) -> int:
        """How many vectors were taken for further parts of another's recording."""
        return (
            0 if self.recordings is None else len(self.recordings) - int(self.recordings.max()) - 1
        )

    def of_vectors(self, recordings: np.ndarray | None) -> "State":
        """This state, whose rows are recordings, with a row for each of their vectors."""
        return self if recordings is None else self._of_rows(recordings, recordings)

    def of_recordings(self) -> "State":
        """Undo `of_vectors`."""
        if self.recordings is None:
            return self
        return self._of_rows(np.unique(self.recordings, return_index=True)[1], None)

    def _of_rows(self, rows: np.ndarray, recordings: np.ndarray | None) -> "State":
        chosen, sure = self.responsibilities[rows], self.confidence[rows]
        return replace(self, responsibilities=chosen, confidence=sure, recordings=recordings)

    @property
    def kind(self) -> str:
        """The `model` setting that made this state."""
        return "point" if isinstance(self.parameters, PointEstimate) else "bayes"

    def model(self) -> Plda:
        """The adapted model.

        One partition is chosen for how far apart its speakers are, so it overrates psi, and the
        more so the less sure it is. Only such a run is flattened.
        """
        if not self.tuning.flattening:
            return self.fitted_model()
        return discount(self.fitted_model(), self.of_recordings().confidence.mean(dtype=float))

    def fitted_model(self) -> Plda:
        """The model that takes the labels for true."""
        last = flatten(self.parameters.to_plda(), self.tuning.flattening)
        if len(self.earlier_models) < 2:
            return last
        return limit_rank(average([*self.earlier_models[1:], last]), last.rank)
