"""Name vectors from a list of enrolled people, and leave all but a chosen share of strangers."""

import logging
from dataclasses import dataclass, field

import numpy as np

from splda.base.errors import SpldaError
from splda.base.linalg import blocks
from splda.plda.identification import upper_quantile
from splda.speakers.roster import Roster
from splda.speakers.value import Speakers

logger = logging.getLogger(__name__)

# A narrow tail is the work of one or two look-alikes, and a wide one puts the threshold too high.
_TAIL = 30
# With no more speakers than this to stand in for strangers, their scores say next to nothing.
_FEWEST = 10


@dataclass(frozen=True, eq=False)
class Watchlist:
    """Enrolled people under a model, with the speakers that it knows, if any."""

    enrolled: Roster
    known: Speakers | None
    _thresholds: dict[float, float] = field(default_factory=dict)

    def is_of(self, means: np.ndarray, counts: np.ndarray) -> bool:
        held = self.enrolled
        return np.array_equal(held.counts, counts) and np.array_equal(held.means, means)

    def search(
        self, tests: np.ndarray, top: int, false_accepts: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each raw vector's best rows, or −1 below the threshold, and Kaldi's scores of them."""
        threshold = -np.inf if false_accepts is None else self.threshold(false_accepts)
        enrolled, line = self.enrolled, self.enrolled.model.line
        parts = (
            enrolled.queries(tests[part]) for part in blocks(len(tests), tests.shape[1], 1 << 21)
        )
        best, ratios = map(
            np.vstack, zip(*(enrolled.nearest(x, top=top) for x in parts), strict=True)
        )
        return np.where(ratios > threshold, best, -1), (ratios - line.offset) / line.scale

    def threshold(self, share: float) -> float:
        """The ratio that this share of strangers reach with their best match."""
        if not 0 < share < 1:
            raise SpldaError(f"the share of false accepts must be above 0 and below 1, not {share}")
        if share not in self._thresholds:
            self._thresholds[share] = self._estimate(share)
        return self._thresholds[share]

    def _estimate(self, share: float) -> float:
        best, speakers = self._stand_ins(self.known) if self.known else (np.empty(0), 0)
        # A stranger's likelihood ratio has a mean of 1, so Markov's inequality bounds it.
        threshold = float(np.log(len(self.enrolled.counts) / share))
        if speakers > _FEWEST:  # A few seldom hold the look-alikes that others will.
            seen = upper_quantile(best, share, _TAIL)
            threshold = seen + max(threshold - seen, 0) * (_FEWEST / speakers) ** 2
        if speakers < max(_FEWEST, 1 / (2 * share)):
            logger.warning(
                "the model %s knows %d speakers, too few to measure %g%% of false accepts, so the "
                "threshold is a guess. Adapt it to more speakers of this domain",
                *(self.enrolled.model.name, speakers, 100 * share),
            )
        return threshold

    def _stand_ins(self, known: Speakers) -> tuple[np.ndarray, int]:
        """The best ratios of the kept sample, and the number of its speakers.

        A vector scores as a stranger does once the people who may be its speaker are left out.
        """
        enrolled = self.enrolled
        speakers, owners = np.unique(known.labels[known.rows], return_inverse=True)
        voices = enrolled.rows_of(known.means[speakers], known.counts[speakers])
        is_same = voices @ enrolled.queries(enrolled.means).T > np.log(len(known.names))
        queries, best = enrolled.queries(known.sample), np.empty(len(owners))
        for part in blocks(len(owners), len(enrolled.rows), 1 << 22):
            ratios = queries[part] @ enrolled.rows.T
            best[part] = ratios.max(axis=1, where=~is_same[owners[part]], initial=-np.inf)
        is_left = np.isfinite(best)
        return best[is_left], len(np.unique(owners[is_left]))
