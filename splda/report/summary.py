"""All that there is to say about one run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from splda.adaptation.state import State
from splda.plda.calibration import Calibration
from splda.plda.metrics import ErrorCurve, actual_dcf, cllr
from splda.plda.model import Plda
from splda.report.trust import Trust
from splda.settings import Settings


@dataclass(frozen=True, eq=False)
class System:
    """`scores` needs trials, and `errors` needs their labels too.

    `conditions` has a line for each part of the trials, and `weights` equalise the partitions.
    """

    model: Plda
    scores: np.ndarray | None
    errors: ErrorCurve | None
    conditions: Sequence[str] = ()
    weights: np.ndarray | None = None


@dataclass(frozen=True)
class Agreement:
    """The speakers found, against the reference."""

    true_speakers: int
    adjusted_rand_index: float
    b_cubed: float


@dataclass(frozen=True, eq=False)
class Brief:
    """What can be said of the user's own adapted `model`. With no utt2spk, `speakers` is 0."""

    data: str
    synthetic: bool
    settings: Settings
    systems: dict[str, System]
    model: str
    speakers: int
    agreement: Agreement | None
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Summary:
    """`systems` holds "cosine" if it was scored, "unadapted", "adapted" and perhaps "as-norm".

    `keys` names the rows of `state`, and `calibration` is for the scores of `last_system`.
    `thresholds` has the adapted score for each rate of false accepts, or None if the speakers
    found are too few to show it.
    """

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
    calibration: Calibration | None = None
    thresholds: dict[float, float | None] = field(default_factory=dict)

    @property
    def speakers_found(self) -> int:
        return self.state.history[-1].speakers

    @cached_property
    def trust(self) -> Trust:
        return Trust.of(self.state)

    @property
    def rivals(self) -> dict[str, ErrorCurve]:
        """The errors of what the user had before adaptation."""
        had = ((name, self.systems.get(name)) for name in ("unadapted", "cosine"))
        return {name: system.errors for name, system in had if system and system.errors}

    @property
    def basis(self) -> str:
        """What the calibration rests on."""
        is_generic = (result := self.state.result) and result.scale and not result.scale.speakers
        return "generic, for want of speakers" if is_generic else "from the speakers found"

    @property
    def last_system(self) -> str:
        return list(self.systems)[-1] if self.settings.calibrate else "adapted"

    def calibration_costs(self) -> dict[str, tuple[float, float]]:
        """actDCF and Cllr "before" and "after" calibration, if there are labels to judge it by."""
        scores, is_target = self.systems[self.last_system].scores, self.is_target
        if self.calibration is None or scores is None or is_target is None:
            return {}
        priors, weights = self.settings.priors, self.systems[self.last_system].weights
        return {
            when: (
                actual_dcf(llrs, is_target, *priors, weights=weights),
                cllr(llrs, is_target, weights),
            )
            for when, llrs in (("before", scores), ("after", self.calibration.apply(scores)))
        }
