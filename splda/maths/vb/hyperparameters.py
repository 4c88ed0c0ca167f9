"""Values of τ₀, a and b that maximise the bound (paper, sections 3.3 and 4.4)."""

from collections.abc import Callable

import numpy as np
from scipy.special import digamma, polygamma

_MAX_STEPS = 100
_TOLERANCE = 1e-12


def best_concentration(expected_log_weights: np.ndarray, start: float) -> float:
    """τ₀, the root of ψ(Mτ₀) − ψ(τ₀) + mean(E[ln π])."""
    count, mean = len(expected_log_weights), expected_log_weights.mean()
    if count == 1:
        return start
    return _newton(
        lambda tau: digamma(count * tau) - digamma(tau) + mean,
        lambda tau: count * polygamma(1, count * tau) - polygamma(1, tau),
        start,
    )


def best_gamma_prior(
    mean: float, mean_log: float, shape: float, rate: float, free: tuple[bool, bool]
) -> tuple[float, float]:
    """(a, b), given the means of E[α] and E[ln α]. `free` says which of the two may move."""
    if free == (True, True):
        shape = _newton(
            lambda a: digamma(a) - np.log(a / mean) - mean_log,
            lambda a: polygamma(1, a) - 1 / a,
            shape,
        )
    elif free[0]:
        shape = _newton(
            lambda a: digamma(a) - np.log(rate) - mean_log, lambda a: polygamma(1, a), shape
        )
    return shape, shape / mean if free[1] else rate


def _newton(
    function: Callable[[float], float], derivative: Callable[[float], float], x: float
) -> float:
    """Newton's method on ln x, which keeps x positive."""
    for _ in range(_MAX_STEPS):
        # These functions flatten out, so that a full step from far away can overshoot wildly.
        step = np.clip(function(x) / (x * derivative(x)), -1, 1)
        x *= np.exp(-step)
        if abs(step) < _TOLERANCE:
            break
    return float(x)
