"""What adaptation found: the speakers, and how it came to them."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from splda.inputs.arguments import PathName
from splda.plda.model import Plda
from splda.plda.statistics import renumber
from splda.report.forecast import forecast
from splda.report.trust import Trust
from splda.store.state_file import SavedState, write_state


@dataclass(frozen=True, eq=False)
class Adaptation:
    """What `adapt` found.

    Attributes:
        model: the adapted model.
        labels: each vector's speaker, numbered from 0, (N,). Speakers of `known_labels` come
            first, in the order in which they first appear.
        confidence: the probability of that speaker, (N,).
        review: the pairs of rows that are most worth listening to, best first, (P, 2).
        verdict: which model was exported and why, and whether to expect a gain.
        history: a row for each iteration, with the columns of `history.tsv`.
        fallback: why no speakers were looked for, or "" if they were.
        refusal: why a check of version 0.2 kept the source model, or else "".
        doubt: why the count of speakers is uncertain, or "" if the run shows no reason.
        copies: how many vectors were taken for copies or pieces of others.
        recordings: a number for each vector, which it shares with its copies, (N,).
    """

    model: Plda
    labels: np.ndarray
    confidence: np.ndarray
    history: list[dict[str, float]]
    fallback: str
    refusal: str
    doubt: str
    copies: int
    recordings: np.ndarray
    review: np.ndarray
    verdict: str
    saved: SavedState = field(repr=False)

    @classmethod
    def of(cls, saved: SavedState) -> "Adaptation":
        state = saved.state
        alone = np.arange(len(state.confidence))
        return cls(
            model=state.model(),
            labels=state.labels,
            confidence=state.confidence,
            history=[row._asdict() for row in state.history],
            fallback=state.tuning.fallback,
            refusal=state.tuning.refusal,
            doubt=Trust.of(state).doubt,
            copies=state.duplicates,
            recordings=alone if state.originals is None else renumber(state.originals),
            review=state.review,
            verdict=forecast(state),
            saved=saved,
        )

    def save(self, path: PathName) -> None:
        """Write the posteriors to an `.npz`, which `adapt(..., resume=path)` goes on from."""
        write_state(Path(path), self.saved)
