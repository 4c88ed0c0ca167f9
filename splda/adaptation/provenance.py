"""What the user knows of where the vectors came from."""

from dataclasses import dataclass, field

import numpy as np

from splda.clustering.pairs import Pairs


@dataclass(frozen=True, eq=False)
class Provenance:
    """The user's lists, as arrays with a row for each vector. Names are numbered from 0.

    Attributes:
        originals: `utt2uniq`, which is equal for augmented copies of one utterance, (N,).
        recordings, times: `segments`, (N,) and (N, 2). One recording may hold several speakers.
        groups: `utt2group`, which is equal for vectors that are probably one speaker, (N,).
        broken: a mask of vectors that take no part, and end as singletons, (N,).
    """

    originals: np.ndarray | None = None
    recordings: np.ndarray | None = None
    times: np.ndarray | None = None
    groups: np.ndarray | None = None
    pairs: Pairs = field(default_factory=Pairs.none)
    broken: np.ndarray | None = None

    def select(self, rows: np.ndarray) -> "Provenance":
        """That of some vectors, with no pairs and none broken."""
        lists = self.originals, self.recordings, self.times, self.groups
        originals, recordings, times, groups = (None if x is None else x[rows] for x in lists)
        return Provenance(originals, recordings, times, groups)

    def of_originals(self, originals: np.ndarray, count: int) -> "Provenance":
        """What is left to know of the first `count` originals."""
        groups = self.select(np.unique(originals, return_index=True)[1][:count]).groups
        rows = originals[self.pairs.rows]
        apart = rows[:, 0] != rows[:, 1]
        return Provenance(groups=groups, pairs=Pairs(rows[apart], self.pairs.same[apart]))
