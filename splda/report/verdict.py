"""Whether to trust the adapted model, in plain words."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from splda.plda.metrics import ErrorCurve
from splda.report.summary import Summary

Tone = Literal["good", "bad", "unsure"]

# Smaller changes than these, of the EER (relative) and of minDCF, are not worth acting on.
_EER_CHANGE, _DCF_CHANGE = 0.03, 0.02


@dataclass(frozen=True)
class Verdict:
    tone: Tone
    headline: str
    sentences: list[str]


def verdict_of(summary: Summary) -> Verdict:
    before, after = (summary.systems[name].errors for name in ("unadapted", "adapted"))
    if before and after and summary.is_target is not None:
        verdict = _compare(before, after, summary.is_target, summary.settings.priors)
        cosine = summary.rivals.get("cosine")
        if cosine and cosine.eer < before.eer and after.eer > (1 + _EER_CHANGE) * cosine.eer:
            advice = f"Cosine has an equal error rate of {cosine.eer:.2f}%."
            verdict = Verdict(
                "unsure" if verdict.tone == "good" else verdict.tone,
                f"{verdict.headline}; cosine does better",
                [*verdict.sentences, advice],
            )
    else:
        cause = "There are no labelled trials of both kinds, so nothing here shows that it helped."
        verdict = Verdict("unsure", "Adaptation was not tested", [cause])
    tone, headline, sentences = verdict.tone, verdict.headline, list(verdict.sentences)
    fallback, trust = summary.state.tuning.fallback, summary.trust
    if fallback:
        sentences.append(
            f"It fell back because {fallback}. No speakers were looked for, and the model "
            "is the source's, re-centred and shrunk."
        )
        headline += "; it fell back to the source model"
    elif trust.refusal:
        sentences.append(
            f"A check refused the adaptation, because {trust.refusal}. The model is the source's, "
            "re-centred and shrunk. Do not rely on the speakers found."
        )
        headline += "; a check kept the source model"
    elif trust.doubt:
        sentences.append(f"The count of speakers may be far off, because {trust.doubt}.")
        headline += "; the count of speakers is uncertain"
    if tone == "good" and (fallback or trust.refusal):
        tone = "unsure"
    if trust.has_many_copies:
        sentences.append(
            f"Of the {trust.vectors:,} vectors, {trust.copies:,} were taken for copies or pieces "
            f"of others, which leaves {trust.recordings:,} recordings."
        )
    if summary.synthetic:
        headline += " (synthetic data)"
        sentences.append("The data is synthetic, and these figures say nothing of real speech.")
    if count := len(summary.warnings):
        headline += f"; but read the {'warning' if count == 1 else f'{count} warnings'} first"
        tone = "unsure" if tone == "good" else tone
    return Verdict(tone, headline, sentences)


def _compare(
    before: ErrorCurve, after: ErrorCurve, is_target: np.ndarray, priors: list[float]
) -> Verdict:
    old_cost, new_cost = before.min_dcf(*priors), after.min_dcf(*priors)
    figures = (
        f"The equal error rate went from {before.eer:.2f}% to {after.eer:.2f}%, and minDCF from "
        f"{old_cost:.3f} to {new_cost:.3f}, on {len(is_target):,} trials."
    )
    change = after.eer - before.eer
    chance = 2 * _standard_error(max(before.eer, after.eer), is_target)
    if abs(change) <= max(_EER_CHANGE * before.eer, chance):
        if new_cost > old_cost + _DCF_CHANGE:
            return Verdict("unsure", "Adaptation made no clear gain, and minDCF rose", [figures])
        doubt = "The change in the equal error rate is too small to tell on these trials."
        return Verdict("unsure", "Adaptation made no clear difference", [figures, doubt])
    if change * (new_cost - old_cost) < 0 and abs(new_cost - old_cost) > _DCF_CHANGE:
        advice = "One rose and the other fell: choose by the DET curve at your operating point."
        return Verdict("unsure", "Adaptation gave mixed results", [figures, advice])
    if change > 0:
        return Verdict("bad", "Adaptation did harm", [figures, "Keep the unadapted model."])
    headline = f"Adaptation helped: the equal error rate fell by {-change / before.eer:.0%}"
    return Verdict("good", headline, [figures])


def _standard_error(eer: float, is_target: np.ndarray) -> float:
    """That of an EER, in percent, were the trials independent. Shared speakers make it larger."""
    kinds = np.count_nonzero(is_target), np.count_nonzero(~is_target)
    return math.sqrt(eer * (100 - eer) * sum(1 / count for count in kinds)) / 2
