"""How far to trust the speakers found, by what the run itself shows. It takes no labels."""

from dataclasses import dataclass

import numpy as np

from splda.adaptation.state import State
from splda.clustering.confidence import people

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
        people: the fewest, the likeliest and the most that the speakers found stand for.
        doubt: why the count of speakers is uncertain, or "" if the run shows no reason.
    """

    vectors: int
    copies: int
    alone: int
    confidence: float
    people: tuple[int, int, int]
    doubt: str
    refusal: str

    @classmethod
    def of(cls, state: State) -> "Trust":
        originals = state.of_originals()
        confidence = float(originals.confidence.mean())
        counts = list({row.round: row.speakers for row in state.history}.values())
        fewest, likeliest, most = people(originals.labels, originals.confidence)
        reasons, levels = [], state.result.levels if state.result else ()
        if len(levels) > 1:
            reasons.append("the vectors cannot settle the level")
        if confidence < LOW_CONFIDENCE:
            reasons.append(f"the average vector is only {confidence:.0%} sure of its speaker")
        if max(counts) >= _UNSETTLED * min(counts):
            reasons.append(f"the rounds ended with between {min(counts)} and {max(counts)}")
        doubt = ", and ".join(reasons)
        alone = int(np.sum(np.bincount(originals.labels) == 1))
        span = min([fewest, *levels]), likeliest, max([most, *levels])
        counted = len(state.confidence), state.duplicates, alone
        return cls(*counted, confidence, span, doubt, state.tuning.refusal)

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
            lines.append("people: about {1}  (from {0} to {2})".format(*self.people))
            lines.append(f"speakers with one recording: {self.alone}")
            lines.append(f"mean confidence: {self.confidence:.3f}")
        if self.doubt:
            lines.append(f"uncertain: the count of speakers, because {self.doubt}")
        if self.refusal:
            lines.append(f"refused: the source model is kept, because {self.refusal}")
        return lines
