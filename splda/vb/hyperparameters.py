"""Values of τ₀, a and b that maximise the bound (paper, sections 3.3 and 4.4)."""

from collections.abc import Callable

import numpy as np
import scipy

_LOG_RANGE = (-25.0, 25.0)


def best_concentration(expected_log_weights: np.ndarray, start: float) -> float:
    """τ₀, the root of ψ(Mτ₀) − ψ(τ₀) + mean(E[ln π])."""
    count, mean = len(expected_log_weights), expected_log_weights.mean()
    if count == 1:
        return start
    return _root(
        lambda tau: scipy.special.digamma(count * tau) - scipy.special.digamma(tau) + mean, start
    )


def best_gamma_prior(
    mean: float, mean_log: float, shape: float, rate: float, free: tuple[bool, bool]
) -> tuple[float, float]:
    """(a, b), given the means of E[α] and E[ln α]. `free` says which of the two may move."""
    if free == (True, True):
        shape = _root(lambda a: scipy.special.digamma(a) - np.log(a / mean) - mean_log, shape)
    elif free[0]:
        shape = _root(lambda a: scipy.special.digamma(a) - np.log(rate) - mean_log, shape)
    return shape, shape / mean if free[1] else rate


def _root(monotone: Callable[[float], float], otherwise: float) -> float:
    """The positive root, if there is one in range. The paper's Newton steps can overshoot it."""
    if np.prod([monotone(end) for end in np.exp(_LOG_RANGE)]) > 0:
        return otherwise
    return float(np.exp(scipy.optimize.brentq(lambda log: monotone(np.exp(log)), *_LOG_RANGE)))
