"""Linear calibration: turn scores into log-likelihood ratios, by logistic regression."""

from dataclasses import dataclass

import numpy as np

from splda.base.errors import SpldaError
from splda.plda.metrics import bayes_threshold

_ITERATIONS, _TOLERANCE = 100, 1e-6


@dataclass(frozen=True)
class Calibration:
    """llr = scale · score + offset."""

    scale: float
    offset: float

    @classmethod
    def train(cls, scores: np.ndarray, is_target: np.ndarray, p_target: float) -> "Calibration":
        """Minimise the cross-entropy, with the target trials weighted to a share of `p_target`."""
        targets, nontargets = np.count_nonzero(is_target), np.count_nonzero(~is_target)
        if not targets or not nontargets:
            raise SpldaError("calibration needs both target and non-target trials")
        if np.ptp(scores) == 0:
            raise SpldaError("the scores are all equal, so there is nothing to calibrate")
        # Half a trial of each kind is taken to be of the other. Without that doubt, scores that
        # make no errors would get an infinite scale.
        doubt = np.where(is_target, 0.5 / (targets + 1), 0.5 / (nontargets + 1))
        as_target = p_target * np.where(is_target, (1 - doubt) / targets, doubt / nontargets)
        as_other = (1 - p_target) * np.where(is_target, doubt / targets, (1 - doubt) / nontargets)
        weights = as_target + as_other

        mean, spread = scores.mean(dtype=np.float64), scores.std(dtype=np.float64)
        slope, intercept = _regress((scores - mean) / spread, as_target / weights, weights)
        scale = slope / spread
        return cls(float(scale), float(intercept - scale * mean + bayes_threshold(p_target)))

    def apply(self, scores: np.ndarray) -> np.ndarray:
        return self.scale * scores + self.offset

    def threshold(self, p_target: float) -> float:
        """The score, before calibration, from which accepting costs less. Needs a scale above 0."""
        return (bayes_threshold(p_target) - self.offset) / self.scale


def _regress(inputs: np.ndarray, wanted: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The slope and intercept of weighted logistic regression."""
    design, line = np.array([inputs, np.ones(len(inputs))]), np.zeros(2)

    def loss(line: np.ndarray) -> float:
        return weights @ (np.logaddexp(0, line @ design) - wanted * (line @ design))

    least = loss(line)
    for _ in range(_ITERATIONS):  # Newton's method. SciPy's would take 0.3 s to import.
        found = probability(line @ design)
        curvature = (design * (weights * found * (1 - found))) @ design.T
        step = np.linalg.lstsq(curvature, design @ (weights * (wanted - found)), rcond=None)[0]
        while (value := loss(line + step)) > least and np.abs(step).max() > _TOLERANCE:
            step /= 2
        line, least = line + step, value
        if np.abs(step).max() <= _TOLERANCE:
            break
    return line


def probability(log_odds: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -log_odds))
