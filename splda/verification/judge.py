"""Judge scores by their labels: the one path of compute-metrics and the recipe."""

from dataclasses import dataclass

import numpy as np

from splda.formats.conditions import Part, Plan
from splda.formats.kaldi.trials import Trials
from splda.plda.metrics import ErrorCurve, actual_dcf, cllr
from splda.settings import Settings


@dataclass(frozen=True, eq=False)
class Judged:
    """The scores of one part of the trials, with their figures."""

    name: str
    scores: np.ndarray
    is_target: np.ndarray
    weights: np.ndarray | None
    priors: list[float]
    errors: ErrorCurve

    @classmethod
    def of(
        cls, part: Part, scores: np.ndarray, labels: np.ndarray, priors: list[float]
    ) -> "Judged":
        scores, labels = scores[part.rows], labels[part.rows]
        errors = ErrorCurve.of(scores, labels, part.weights)
        own = [part.p_target] if part.p_target else priors
        return cls(part.name, scores, labels, part.weights, own, errors)

    def actual_dcf(self, *priors: float) -> float:
        return actual_dcf(self.scores, self.is_target, *priors or self.priors, weights=self.weights)

    def figures(self) -> str:
        return (
            f"EER {self.errors.eer:.2f}%  minDCF {self.errors.min_dcf(*self.priors):.3f}  "
            f"actDCF {self.actual_dcf():.3f}  "
            f"Cllr {cllr(self.scores, self.is_target, self.weights):.3f}"
        )


def judge(trials: Trials, scores: np.ndarray, settings: Settings) -> list[Judged]:
    """The main result, then that of each condition. `trials` have labels."""
    assert trials.is_target is not None
    parts = settings.part(Plan).parts(trials)
    return [Judged.of(part, scores, trials.is_target, settings.priors) for part in parts]


def table_of(parts: list[Judged], settings: Settings) -> list[str]:
    """A line for each part, or none if the trials were only pooled."""
    if len(parts) == 1 and parts[0].weights is None:
        return []
    width = max(len(part.name) for part in parts) + 1
    lines = [
        f"{part.name + ':':{width}} {part.figures()}  ({np.count_nonzero(part.is_target)} targets, "
        f"{np.count_nonzero(~part.is_target)} non-targets"
        f"{'' if part.weights is None else ', equalised'})"
        for part in parts
    ]
    if settings.protocol == "sre18" and len(parts) > 1 and parts[-1].name == "vast":
        primary = (parts[0].actual_dcf() + parts[-1].actual_dcf()) / 2
        lines.append(f"primary cost: {primary:.3f}  (the mean actDCF of cmn2 and vast)")
    return lines
