"""How alike two strangers may be, read from the pairs themselves."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from splda.maths.clustering.similarity import Similarity
from splda.maths.linalg import blocks

# Of the pairs above the threshold, chance may explain this share.
_FALSE_DISCOVERIES = 0.1
# Fewer pairs than this, each seen from both ends, could be luck.
_LEAST_PAIRS = 8
_QUERIES = 400
_EDGES = np.linspace(-1, 1, 2001)


@dataclass(frozen=True)
class Chance:
    """Cosines of strangers lie around `centre`. `share` of all pairs is above `threshold`."""

    centre: float
    threshold: float
    share: float

    @classmethod
    def of(cls, cosines: Similarity, rng: np.random.Generator) -> "Chance":
        """Pairs of one speaker only add to the upper half, so the lower half shows the strangers.

        With no more high cosines than strangers would give, the threshold is 1.
        """
        queries = rng.choice(len(cosines), min(len(cosines), _QUERIES), replace=False)
        asking, counts = cosines.select(queries), np.zeros(len(_EDGES))
        for block in blocks(len(cosines), len(queries)):
            scores = asking.against(cosines.select(block))
            bins = ((scores.clip(-1, 1) + 1) * (len(_EDGES) // 2)).astype(np.int16)
            others = queries[:, None] != np.arange(block.start, block.stop)
            counts += np.bincount(bins[others], minlength=len(_EDGES))
        above = np.cumsum(counts[::-1])[::-1] / max(counts.sum(), 1)
        # On Fisher's scale, cosines of strangers are nearly Gaussian.
        scale = np.arctanh(_EDGES.clip(-0.9995, 0.9995))
        low, middle = np.searchsorted(-above, [-ndtr(2), -0.5]).clip(max=len(_EDGES) - 1)
        expected = ndtr(2 * (scale[middle] - scale) / max(scale[middle] - scale[low], 1e-3))
        clear = (expected <= _FALSE_DISCOVERIES * above) & (above * counts.sum() >= _LEAST_PAIRS)
        first = int(clear.argmax()) if clear.any() else len(_EDGES) - 1
        return cls(float(_EDGES[middle]), float(_EDGES[first]), float(above[first]))

    def level(self, spread: float | np.ndarray) -> float | np.ndarray:
        """The threshold for a mean of cosines, which has `spread` times the spread of one."""
        return self.centre + (self.threshold - self.centre) * spread
