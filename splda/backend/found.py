"""What adaptation found: the speakers, and how it came to them."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from splda.backend.arguments import PathName
from splda.backend.state_file import SavedState, write_state
from splda.base.linalg import blocks
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing
from splda.plda.scoring import Scorer
from splda.plda.statistics import sum_by_label
from splda.report.trust import Trust

_SAMPLE = 2000
# The share of newcomers' vectors that are meant to pass for a known speaker's.
_FALSE_ACCEPTS = 0.05


@dataclass(frozen=True, eq=False)
class Adaptation:
    """What `adapt` found.

    Attributes:
        model: the adapted model.
        labels: each vector's speaker, numbered from 0, (N,). Speakers of `known_labels` come
            first, in the order in which they first appear.
        confidence: the probability of that speaker, (N,). It is 1 where no iteration of VB ran.
        history: a row for each iteration, with the columns of `history.tsv`.
        fallback: why no speakers were looked for, or "" if they were.
        refusal: why a check kept the source model, or "" if it did not.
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
    _saved: SavedState = field(repr=False)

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
            copies=state.copies,
            recordings=alone if state.recordings is None else state.recordings,
            _saved=saved,
        )

    def save(self, path: PathName) -> None:
        """Write the posteriors to an `.npz`, which `adapt(..., resume=path)` goes on from."""
        write_state(Path(path), self._saved)


@dataclass(frozen=True, eq=False)
class KnownSpeakers:
    """The speakers that were found, as raw vectors.

    Attributes:
        means, counts: of each speaker's vectors, (M, d) and (M,).
        sample, owners: some of those vectors, and their speakers, (n, d) and (n,).
    """

    means: np.ndarray
    counts: np.ndarray
    sample: np.ndarray
    owners: np.ndarray

    @classmethod
    def of(cls, vectors: np.ndarray, labels: np.ndarray) -> "KnownSpeakers":
        counts, step = np.bincount(labels), len(labels) // _SAMPLE + 1
        means = sum_by_label(vectors, labels) / np.maximum(counts, 1)[:, None]
        return cls(means, counts, vectors[::step].copy(), labels[::step])

    def likeliest(self, steps: Preprocessing, model: Plda, prepared: np.ndarray) -> np.ndarray:
        """Each vector's best speaker, or −1 where a newcomer could well have scored as high.

        With its own speaker left out, a vector of the sample scores as a newcomer does.
        """
        means, counts = steps.apply(self.means), np.maximum(self.counts, 1)

        def best(tests: np.ndarray, left_out: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            pairs = Scorer(model).pair(means, tests, counts)
            speakers, scores = np.empty(len(tests), np.intp), np.empty(len(tests))
            for columns in blocks(len(tests), len(means)):
                block = pairs.matrix(columns=columns)
                block[np.arange(len(means))[:, None] == left_out[columns]] = -np.inf
                speakers[columns], scores[columns] = block.argmax(axis=0), block.max(axis=0)
            return speakers, scores

        newcomers = best(steps.apply(self.sample), self.owners)[1]
        threshold = np.quantile(newcomers, 1 - _FALSE_ACCEPTS) if len(means) > 1 else 0.0
        speakers, scores = best(prepared, np.full(len(prepared), -1))
        return np.where(scores > threshold, speakers, -1)
