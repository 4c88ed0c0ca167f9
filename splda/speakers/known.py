"""The speakers that a back end knows, and what they tell of new vectors.

An exported model's ratios are not calibrated, so every threshold comes from a sample of these
speakers' vectors. With its own speaker left out, each of those scores as a stranger does.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splda.base.errors import SpldaError
from splda.plda.identification import upper_quantile
from splda.plda.preprocessing import Preprocessing
from splda.plda.scoring import Scorer
from splda.speakers.value import Speakers

# A narrow tail is the work of one or two look-alikes, and a wide one puts the threshold too high.
# That is worse for pairs, whose scores fall off faster than the best scores against a list do.
_LIST_TAIL, _PAIR_TAIL = 30, 20


@dataclass(frozen=True, eq=False)
class Recogniser:
    """Known speakers under a model. Its methods take preprocessed vectors."""

    known: Speakers
    steps: Preprocessing
    scorer: Scorer

    def pair_threshold(self, share: float) -> float:
        """The score that this share of non-target trials reach, with one vector on each side."""
        rows = np.random.default_rng(0).integers(len(self._owners), size=(2, 200_000))
        first, second = rows[:, self._owners[rows[0]] != self._owners[rows[1]]]
        pairs = self.scorer.pair(self._sample, self._sample)
        return self._threshold(pairs.trials(first, second), share, _PAIR_TAIL)

    def _threshold(self, scores: np.ndarray, share: float, width: float) -> float:
        if not 0 < share < 1:
            raise SpldaError(f"the share of false accepts must be above 0 and below 1, not {share}")
        if not len(scores):
            raise SpldaError("the model knows no other speakers, to stand in for strangers")
        return upper_quantile(scores, share, width)

    @cached_property
    def _sample(self) -> np.ndarray:
        return self.steps.apply(self.known.sample)

    @cached_property
    def _owners(self) -> np.ndarray:
        return self.known.labels[self.known.rows]
