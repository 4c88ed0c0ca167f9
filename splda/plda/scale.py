"""The one scale on which splda decides: natural log-likelihood ratios, and a set's prior."""

import numpy as np

_ITERATIONS, _LARGEST_LOG_RATIO = 30, 30.0


def target_share(log_ratios: np.ndarray, pairs: float | None = None) -> float:
    """The share of a set's `pairs` that are targets, by EM on the ratios of all or of a sample.

    Half a pair of each kind is added, so the share is never 0 or 1.
    """
    counts, edges = np.histogram(log_ratios.clip(-_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO), 240)
    ratios, share = np.exp((edges[1:] + edges[:-1]) / 2), 0.5
    pairs = log_ratios.size if pairs is None else pairs
    for _ in range(_ITERATIONS):
        targets = counts @ (share * ratios / (share * ratios + 1 - share)) / max(counts.sum(), 1)
        share = (pairs * targets + 0.5) / (pairs + 1)
    return float(share)
