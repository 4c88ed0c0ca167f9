"""Error rates of scores, and agreement between partitions."""

from dataclasses import dataclass

import numpy as np

from splda.base.errors import SpldaError


@dataclass(frozen=True, eq=False)
class ErrorCurve:
    """The two error rates at each distinct score and at infinity, lowest first.

    A trial is accepted if its score reaches the threshold. Every cost here is at equal prices for
    both errors: other prices amount to another prior, as `Settings.priors` works out.
    """

    miss: np.ndarray
    false_alarm: np.ndarray
    thresholds: np.ndarray

    @classmethod
    def of(
        cls, scores: np.ndarray, is_target: np.ndarray, weights: np.ndarray | None = None
    ) -> "ErrorCurve":
        """`weights` says how often each trial counts, as in a bootstrap sample."""
        if is_target.all() or not is_target.any():
            raise SpldaError("error rates need both target and non-target trials")
        order = np.argsort(scores)
        weights = np.ones(len(scores)) if weights is None else weights
        targets = np.cumsum((weights * is_target)[order])
        nontargets = np.cumsum((weights * ~is_target)[order])
        rising = scores[order]
        between_scores = np.append(np.diff(rising) > 0, True)
        return cls(
            miss=np.append(0, targets[between_scores] / targets[-1]),
            false_alarm=np.append(1, 1 - nontargets[between_scores] / nontargets[-1]),
            thresholds=np.append(rising[between_scores], np.inf),
        )

    @property
    def eer(self) -> float:
        """The equal error rate in percent: the mean of the two rates where they are nearest."""
        return 50 * float(self.miss[self._nearest] + self.false_alarm[self._nearest])

    @property
    def eer_threshold(self) -> float:
        return float(self.thresholds[self._nearest])

    @property
    def _nearest(self) -> np.intp:
        return np.abs(self.miss - self.false_alarm).argmin()

    def miss_at(self, false_alarm: float) -> float:
        """The least miss rate with no more than this rate of false alarms."""
        return float(self.miss[np.argmax(self.false_alarm <= false_alarm * (1 + 1e-9))])

    def min_dcf(self, *priors: float) -> float:
        """The mean over the priors of the least cost, each at its own threshold."""
        costs = [detection_cost(self.miss, self.false_alarm, prior).min() for prior in priors]
        return float(np.mean(costs))

    def min_dcf_threshold(self, prior: float) -> float:
        return float(self.thresholds[detection_cost(self.miss, self.false_alarm, prior).argmin()])


def detection_cost(miss: np.ndarray, false_alarm: np.ndarray, p_target: float) -> np.ndarray:
    """The cost at equal prices for both errors, over that of the better constant decision."""
    return (p_target * miss + (1 - p_target) * false_alarm) / min(p_target, 1 - p_target)


def bayes_threshold(p_target: float) -> float:
    """The log-likelihood ratio from which accepting a trial costs less than rejecting it."""
    return float(np.log((1 - p_target) / p_target))


def actual_dcf(
    llrs: np.ndarray, is_target: np.ndarray, *priors: float, weights: np.ndarray | None = None
) -> float:
    """The mean cost of the decisions that the scores make, when taken for log-likelihood ratios."""
    costs = []
    for prior in priors:
        wrong = (llrs >= bayes_threshold(prior)) != is_target
        costs.append(detection_cost(*_class_means(wrong, is_target, weights), prior))
    return float(np.mean(costs))


def cllr(llrs: np.ndarray, is_target: np.ndarray, weights: np.ndarray | None = None) -> float:
    """The cross-entropy in bits at even odds: 0 if perfect, and 1 for scores that say nothing."""
    nats = np.logaddexp(0, np.where(is_target, -llrs, llrs))
    return float(sum(_class_means(nats, is_target, weights)) / (2 * np.log(2)))


def _class_means(
    values: np.ndarray, is_target: np.ndarray, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The mean over the targets, and that over the non-targets."""
    targets, others = (
        np.average(values[kind], weights=None if weights is None else weights[kind])
        for kind in (is_target, ~is_target)
    )
    return targets, others


def adjusted_rand_index(first: np.ndarray, second: np.ndarray) -> float:
    """1 for two labellings of the same partition, and about 0 for unrelated ones."""
    in_first, in_second, in_both = (float(np.sum(n - 1)) / 2 for n in _group_sizes(first, second))
    by_chance = in_first * in_second / max(1, len(first) * (len(first) - 1) / 2)
    room = (in_first + in_second) / 2 - by_chance
    return (in_both - by_chance) / room if room else 1.0


def b_cubed(truth: np.ndarray, found: np.ndarray) -> float:
    """The B³ F-score: the harmonic mean of the average vector's precision and recall.

    Unlike the Rand index, it counts a speaker who has one vector.
    """
    in_truth, in_found, in_both = _group_sizes(truth, found)
    precision, recall = np.mean(in_both / in_found), np.mean(in_both / in_truth)
    return float(2 * precision * recall / (precision + recall))


def _group_sizes(first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
    """For each item, how many share its first label, its second label, and both."""
    first, second = (np.unique(labels, return_inverse=True)[1] for labels in (first, second))
    both = np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]
    return [np.bincount(labels)[labels] for labels in (first, second, both)]
