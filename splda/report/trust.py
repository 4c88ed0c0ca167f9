"""How far to trust the speakers found, by what the run itself shows. It takes no labels."""

from dataclasses import dataclass

import numpy as np

from splda.adaptation.state import State

# The count of speakers is in doubt below this mean confidence, or if the rounds end this far apart.
LOW_CONFIDENCE, _UNSETTLED = 0.65, 1.5
# From this share of the vectors on, copies are part of the verdict.
_MANY_COPIES = 0.1


@dataclass(frozen=True)
class Trust:
    """Each recording counts once, however many vectors it has.

    Attributes:
        alone: the speakers found who have one recording. A poor recording often ends so.
        confidence: the mean.
        doubt: why the count of speakers is uncertain, or "" if the run shows no reason.
    """

    vectors: int
    copies: int
    alone: int
    confidence: float
    doubt: str
    refusal: str

    @classmethod
    def of(cls, state: State) -> "Trust":
        originals = state.of_originals()
        confidence = float(originals.confidence.mean())
        counts = list({row.round: row.speakers for row in state.history}.values())
        reasons = []
        if confidence < LOW_CONFIDENCE:
            reasons.append(f"the average vector is only {confidence:.0%} sure of its speaker")
        if max(counts) >= _UNSETTLED * min(counts):
            reasons.append(f"the rounds ended with between {min(counts)} and {max(counts)}")
        doubt = ", and ".join(reasons)
        alone = int(np.sum(np.bincount(originals.labels) == 1))
        return cls(
            len(state.confidence), state.duplicates, alone, confidence, doubt, state.tuning.refusal
        )

    @property
    def recordings(self) -> int:
        return self.vectors - self.copies

    @property
    def has_many_copies(self) -> bool:
        return self.copies >= _MANY_COPIES * self.vectors

    def lines(self) -> list[str]:
        """For `RESULTS` and for logs."""
        lines = []
        if self.copies:
            lines.append(f"taken for copies: {self.copies}  (leaving {self.recordings} recordings)")
        if not self.refusal:
            lines.append(f"speakers with one recording: {self.alone}")
            lines.append(f"mean confidence: {self.confidence:.3f}")
        if self.doubt:
            lines.append(f"uncertain: the count of speakers, because {self.doubt}")
        if self.refusal:
            lines.append(f"refused: the source model is kept, because {self.refusal}")
        return lines
