"""Work within regions of the space, each small enough to compare all its pairs."""

from dataclasses import dataclass

import numpy as np
import scipy

from splda.adaptation.duplicates import find_originals
from splda.adaptation.provenance import Provenance
from splda.base.linalg import blocks
from splda.clustering.neighbours import mutual_nearest, nearest_centres
from splda.clustering.tree import roots
from splda.large.space import Space
from splda.large.sweep import Findings
from splda.plda.identification import search
from splda.plda.model import Plda
from splda.vb.assignments import from_labels

# A crowd that a poor model takes for one speaker would gain a vector in each sweep, without end.
_NEIGHBOURS, _SWEEPS = 3, 32
# Nats that two lone vectors are lent. A true pair goes on to gather its speaker's other vectors,
# and a false one falls apart at the next move.
_BIRTH = 2.0
# The model takes a real speaker's sessions for speakers. So means are also joined from this cosine,
# if strangers reach it this many nats more rarely than once in the whole set.
_ONE_VOICE, _RARITY = 0.6, 5.0


@dataclass(frozen=True, eq=False)
class Route:
    """Give each vector the number of its nearest centre."""

    space: Space
    centres: np.ndarray

    def run(self, prepared: np.ndarray, labels: np.ndarray, provenance: Provenance) -> Findings:
        directions = self.space.directions(self.space.points(prepared))
        return Findings(nearest_centres(directions, self.centres, 1)[:, 0])


@dataclass(frozen=True, eq=False)
class Copies:
    """Number the originals of a region's vectors."""

    space: Space
    model: Plda
    search: bool
    seed: int

    def run(self, prepared: np.ndarray, labels: np.ndarray, provenance: Provenance) -> Findings:
        rng = np.random.default_rng(self.seed)
        return Findings(find_originals(self.model, prepared, provenance, self.search, rng))


@dataclass(frozen=True, eq=False)
class Link:
    """Join a region's speakers wherever their union is likelier, and give their statistics.

    The prior is a Chinese restaurant process. A speaker's new label is one of its parts' old ones,
    and the statistics are in the order of those labels.
    """

    space: Space
    log_alpha: float

    def run(self, prepared: np.ndarray, labels: np.ndarray, provenance: Provenance) -> Findings:
        names, labels, counts = np.unique(labels, return_inverse=True, return_counts=True)
        sums = from_labels(labels).T.astype(np.float32) @ self.space.points(prepared)
        heads = self._merge(counts, sums)
        kept = (heads == np.arange(len(heads))) & (counts > 1)
        means = (sums[kept] / counts[kept, None]).astype(np.float16)
        return Findings(names[heads[labels]], None, counts[kept], means)

    def _merge(self, counts: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """The speaker that each one ends in, which gains its count and its sum."""
        size, directions = len(counts), self.space.directions(sums)
        heads = np.arange(size)
        parts = blocks(size, size, 1 << 18)
        j = np.vstack(
            [search(directions[x], directions, _NEIGHBOURS, heads[x])[0] for x in parts]
        ).ravel()
        i, worth = heads.repeat(_NEIGHBOURS), self._worth(counts, sums)
        level = max(_ONE_VOICE, self.space.rare_cosine(self.log_alpha + _RARITY))
        for _ in range(_SWEEPS):
            i, j = np.divmod(np.unique((np.minimum(i, j) * size + np.maximum(i, j))[i != j]), size)
            joined = self._worth(together := counts[i] + counts[j], sums[i] + sums[j])
            gains = joined - worth[i] - worth[j] + _BIRTH * (together == 2)
            cosines = self.space.cosines(sums[i], sums[j])
            gains = np.maximum(gains, np.where(cosines > level, cosines, -np.inf))
            if not len(pairs := mutual_nearest(i, j, gains, np.zeros(size))):
                break
            kept, gone, touched = i[pairs], j[pairs], np.zeros(size, bool)
            sums[kept] += sums[gone]
            counts[kept], worth[kept], heads[gone] = together[pairs], joined[pairs], kept
            touched[kept] = touched[gone] = True
            is_open = (gains > 0) | touched[i] | touched[j]
            i, j = heads[i[is_open]], heads[j[is_open]]
        return roots(heads)

    def _worth(self, counts: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """Each speaker's term in the log probability of the vectors and their partition."""
        return self.space.evidence(counts, sums) + scipy.special.gammaln(counts) + self.log_alpha
