"""Linear calibration: turn scores into log-likelihood ratios, by logistic regression."""

from dataclasses import dataclass

import numpy as np

from splda.base.errors import SpldaError
from splda.maths.metrics import bayes_threshold

_MAX_STEPS, _MAX_HALVINGS, _SETTLED = 100, 40, 1e-13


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
    """The slope and intercept of weighted logistic regression, by Newton's method."""
    design = np.array([inputs, np.ones(len(inputs))])

    def loss(line: np.ndarray) -> float:
        log_odds = line @ design
        return float(weights @ (np.logaddexp(0, log_odds) - wanted * log_odds))

    line = np.zeros(2)
    for _ in range(_MAX_STEPS):
        posterior = (1 + np.tanh(line @ design / 2)) / 2
        gradient = design @ (weights * (posterior - wanted))
        hessian = (design * (weights * posterior * (1 - posterior))) @ design.T
        step, before = np.linalg.lstsq(hessian, gradient, rcond=None)[0], loss(line)
        if gradient @ step < _SETTLED * before:
            break
        for _ in range(_MAX_HALVINGS):
            if loss(line - step) < before:
                break
            step /= 2
        line -= step
    return line
