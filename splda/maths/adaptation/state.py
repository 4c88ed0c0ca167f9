"""How far a run has come: enough to go on from, and to read the result from."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splda.maths.model import Plda, average, limit_rank
from splda.maths.vb import assignments
from splda.maths.vb.assignments import Responsibilities
from splda.maths.vb.belief import Belief
from splda.maths.vb.point import PointEstimate
from splda.maths.vb.speakers import SpeakerPosterior
from splda.maths.vb.weights import Weights


class Iteration(NamedTuple):
    """A row of the history. Each round's first row is its start, before any update of q(θ)."""

    iteration: int
    round: int
    kappa: float
    bound: float
    speakers: int
    tau0: float


@dataclass(frozen=True)
class Plan:
    """What was read from the data before the first iteration.

    Attributes:
        source_vectors: η·N_d, the number of new vectors that the source counts as.
        fallback: why no speakers were looked for, or "" if they were.
    """

    shrinkage: float
    source_vectors: float
    fallback: str


@dataclass(frozen=True, eq=False)
class State:
    """The posteriors after the last iteration of `history`, and the models of earlier rounds."""

    plan: Plan
    belief: Belief
    responsibilities: Responsibilities
    weights: Weights
    speakers: SpeakerPosterior
    history: tuple[Iteration, ...]
    earlier_models: tuple[Plda, ...]

    @property
    def labels(self) -> np.ndarray:
        return assignments.likeliest(self.responsibilities)

    @property
    def confidence(self) -> np.ndarray:
        return assignments.confidence(self.responsibilities)

    @property
    def kind(self) -> str:
        """The `model` setting that made this state."""
        return "point" if isinstance(self.belief, PointEstimate) else "bayes"

    def model(self) -> Plda:
        """The adapted model. Rounds make different mistakes, so it is their average."""
        last = self.belief.to_plda()
        if len(self.earlier_models) < 2:
            return last
        return limit_rank(average([*self.earlier_models[1:], last]), last.rank)
