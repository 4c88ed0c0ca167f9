"""How alike two strangers may be, read from the pairs themselves."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from splda.base.linalg import blocks, row_dots
from splda.clustering.similarity import Similarity, speaker_cosines
from splda.plda.model import Plda

# Of the pairs above the threshold, chance may explain this share.
_FALSE_DISCOVERIES = 0.1
# Fewer pairs than this, each seen from both ends, could be luck.
_LEAST_PAIRS = 8
# Strangers are read off the top pairs, this many times those of one speaker, if that is few enough.
_SHOULDER, _SHOULDER_RANGE = 5, (0.01, 0.3)
# So many pairs stand clear of the lowest only where the speakers are a handful.
_HANDFUL = 1 / 6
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
        """Pairs of one speaker only add to the top, so the pairs below show the strangers.

        With no more high cosines than strangers would give, the threshold is 1. `together` is the
        share of pairs that have one speaker, if an earlier round has found it.
        """
        counts = _histogram(cosines, rng)
        above = np.cumsum(counts[::-1])[::-1] / max(counts.sum(), 1)
        # On Fisher's scale, cosines of strangers are nearly Gaussian.
        scale = np.arctanh(_EDGES.clip(-0.9995, 0.9995))

        def below(top: float) -> float:
            return float(scale[min(np.searchsorted(-above, -top), len(scale) - 1)])

        def given(centre: float, spread: float) -> "Chance":
            expected = np.vectorize(NormalDist(-centre, max(spread, 1e-3)).cdf)(-scale)
            clear = expected <= _FALSE_DISCOVERIES * above
            clear &= above * counts.sum() >= _LEAST_PAIRS
            first = int(clear.argmax()) if clear.any() else len(_EDGES) - 1
            return cls(float(np.tanh(centre)), float(_EDGES[first]), float(above[first]))

        low, lower, middle = (below(NormalDist().cdf(z)) for z in (2, 1, 0))
        # With a handful of speakers even the median is lifted, and only the lowest pairs will do.
        if (handful := given(2 * lower - low, lower - low)).share >= _HANDFUL:
            return handful
        spread = (middle - low) / 2
        # Some strangers sound alike, and only the pairs just below the top show that.
        if together is not None and _SHOULDER * together <= _SHOULDER_RANGE[1]:
            top = max(_SHOULDER * together, _SHOULDER_RANGE[0])
            spread = max(spread, (middle - below(top)) / NormalDist().inv_cdf(top - together))
        return given(middle, spread)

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


def _histogram(cosines: Similarity, rng: np.random.Generator) -> np.ndarray:
    """The cosines of some vectors with all the others, counted between `_EDGES`."""
    queries = rng.choice(len(cosines), min(len(cosines), _QUERIES), replace=False)
    asking, counts = cosines.select(queries), np.zeros(len(_EDGES))
    for block in blocks(len(cosines), len(queries)):
        scores = asking.against(cosines.select(block))
        bins = ((scores.clip(-1, 1) + 1) * (len(_EDGES) // 2)).astype(np.int16)
        others = queries[:, None] != np.arange(block.start, block.stop)
        counts += np.bincount(bins[others], minlength=len(_EDGES))
    return counts
