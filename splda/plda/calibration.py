"""Linear calibration: turn scores into log-likelihood ratios, by logistic regression."""

from dataclasses import dataclass

import numpy as np
import scipy

from splda.base.errors import SpldaError
from splda.plda.metrics import bayes_threshold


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
    design = np.array([inputs, np.ones(len(inputs))])
    # At an extreme prior the loss is tiny. This keeps it near 1, where SciPy's tolerances apply.
    weights = weights / min(weights @ wanted, weights @ (1 - wanted))

    def loss(line: np.ndarray) -> tuple[float, np.ndarray]:
        log_odds = line @ design
        softplus = np.logaddexp(0, log_odds)
        errors = np.exp(log_odds - softplus) - wanted
        return weights @ (softplus - wanted * log_odds), design @ (weights * errors)

    return scipy.optimize.minimize(loss, np.zeros(2), jac=True, method="BFGS", tol=1e-7).x
