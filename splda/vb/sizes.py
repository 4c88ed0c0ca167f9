"""A prior on partitions whose law of sizes is learnt.

P(partition) ∝ M! · Π n_i! · f(n_i), where f is the law of a speaker's number of vectors
(Betancourt, Zanella and Steorts, "Random Partition Models for Microclustering Tasks", 2022). The
paper's Dirichlet expects every speaker to grow with the data. This one can expect two vectors each.
"""

from dataclasses import dataclass

import numpy as np
import scipy

# Each speaker found vouches for sizes within about this much of its own, in ln n.
_BANDWIDTH = 0.4


@dataclass(frozen=True, eq=False)
class SizeLaw:
    """`log_weights[n]` is ln(n!·f(n)), up to twice the largest size, and `speakers` is M."""

    log_weights: np.ndarray
    speakers: int

    @classmethod
    def of(cls, sizes: np.ndarray) -> "SizeLaw":
        """A smoothed histogram, with one more speaker spread over all sizes as 1 / n(n + 1)."""
        seen, times = np.unique(sizes, return_counts=True)
        n = np.arange(1, 2 * seen[-1] + 2)
        edges, density = np.log(np.append(0, n) + 0.5), 1 / (n * (n + 1.0))
        for size, count in zip(seen, times, strict=True):
            below = scipy.special.ndtr((edges - np.log(size)) / _BANDWIDTH)
            density += count * np.diff(below) / (1 - below[0])
        return cls(
            np.append(0, np.log(density / (len(sizes) + 1)) + scipy.special.gammaln(n + 1)),
            len(sizes),
        )

    def joining(self, first: np.ndarray, second: np.ndarray | int = 1) -> np.ndarray:
        """The log odds that two groups of these sizes are one speaker, and not two."""
        weights = self.log_weights
        return weights[first + second] - weights[first] - weights[second] - np.log(self.speakers)

    def log_probability(self, sizes: np.ndarray) -> float:
        """Up to a constant: the probability that sizes drawn from f add up to N."""
        orders = scipy.special.gammaln(len(sizes) + 1) - scipy.special.gammaln(sizes.sum() + 1)
        return float(orders + self.log_weights[sizes].sum())
