"""How alike two strangers may be, read from the pairs themselves."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from splda.maths.clustering.similarity import Similarity, speaker_cosines
from splda.maths.linalg import blocks, row_dots
from splda.maths.model import Plda

# Of the pairs above the threshold, chance may explain this share.
_FALSE_DISCOVERIES = 0.1
# Fewer pairs than this, each seen from both ends, could be luck.
_LEAST_PAIRS = 8
# Strangers are read off the top pairs, this many times those of one speaker, if that is few enough.
_SHOULDER, _SHOULDER_RANGE = 5, (0.01, 0.3)
# A speaker's mean is less noisy than one vector, so a little less than the threshold is enough.
_TO_A_MEAN = 0.9
_QUERIES = 400
_EDGES = np.linspace(-1, 1, 2001)


@dataclass(frozen=True)
class Chance:
    """Cosines of strangers lie around `centre`. `share` of all pairs is above `threshold`."""

    centre: float
    threshold: float
    share: float

    @classmethod
    def of(
        cls, cosines: Similarity, rng: np.random.Generator, together: float | None = None
    ) -> "Chance":
        """Pairs of one speaker only add to the upper half, so the lower half shows the strangers.

        Some strangers sound alike, which only the upper half shows. It can be used once the share
        of pairs that are `together` in one speaker is known.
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
        spread = max(scale[middle] - scale[low], 1e-3) / 2
        if together is not None and _SHOULDER * together <= _SHOULDER_RANGE[1]:
            top = max(_SHOULDER * together, _SHOULDER_RANGE[0])
            shoulder = np.searchsorted(-above, -top).clip(max=len(_EDGES) - 1)
            spread = max(spread, (scale[middle] - scale[shoulder]) / ndtri(top - together))
        expected = ndtr((scale[middle] - scale) / spread)
        clear = (expected <= _FALSE_DISCOVERIES * above) & (above * counts.sum() >= _LEAST_PAIRS)
        first = int(clear.argmax()) if clear.any() else len(_EDGES) - 1
        return cls(float(_EDGES[middle]), float(_EDGES[first]), float(above[first]))

    def level(self, spread: float | np.ndarray) -> float | np.ndarray:
        """The threshold for a mean of cosines, which has `spread` times the spread of one."""
        return self.centre + (self.threshold - self.centre) * spread


@dataclass(frozen=True, eq=False)
class Yardstick:
    """The model whose cosines a round goes by, and what chance gives under it."""

    model: Plda
    chance: Chance

    def allows(self, vectors: np.ndarray, means: np.ndarray) -> np.ndarray:
        """Whether each vector is nearer to a speaker's mean than a stranger could be."""
        if self.chance.threshold == 1:  # Cosines say nothing.
            return np.ones(len(vectors), bool)
        first, second = (speaker_cosines(self.model, each).points for each in (vectors, means))
        return row_dots(first, second) >= self.chance.level(_TO_A_MEAN)
