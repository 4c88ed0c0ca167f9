"""All that there is to say about one run."""

from dataclasses import dataclass

import numpy as np

from splda.maths.adaptation.state import State
from splda.maths.metrics import ErrorCurve
from splda.maths.model import Plda
from splda.settings import Settings


@dataclass(frozen=True, eq=False)
class System:
    """`scores` needs trials, and `errors` needs their labels too."""

    model: Plda
    scores: np.ndarray | None
    errors: ErrorCurve | None


@dataclass(frozen=True)
class Agreement:
    """The speakers found, against the reference."""

    true_speakers: int
    adjusted_rand_index: float


@dataclass(frozen=True, eq=False)
class Summary:
    """`systems` holds "unadapted" and "adapted". `keys` names the rows of `state`."""

    data: str
    synthetic: bool
    settings: Settings
    state: State
    keys: list[str]
    speaker_names: list[str]
    systems: dict[str, System]
    is_target: np.ndarray | None
    agreement: Agreement | None
    warnings: list[str]

    @property
    def speakers_found(self) -> int:
        return self.state.history[-1].speakers
