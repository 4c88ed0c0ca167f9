"""Trials among speakers that a model was not fitted to, and the scale that they show."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splda.base.linalg import pair_dots, project_roughly, rescale_rows
from splda.plda.calibration import Calibration
from splda.plda.metrics import ErrorCurve
from splda.plda.model import Plda
from splda.plda.scale import Scale, speaker_axes
from splda.plda.scoring import Scorer
from splda.plda.statistics import sample_by_speaker

# The generic scale counts as this many speakers.
_GENERIC_SPEAKERS = 5
# These only bound the cost.
MOST_FITTED, MOST_EACH, _MOST_VECTORS, _NONTARGETS = 16_000, 50, 1000, 20_000


@dataclass(frozen=True, eq=False)
class Trials:
    """All target pairs among some `rows` and a sample of the others, as places in those rows."""

    rows: np.ndarray
    labels: np.ndarray
    pairs: tuple[np.ndarray, ...]
    is_target: np.ndarray

    @classmethod
    def among(cls, rows: np.ndarray, labels: np.ndarray, rng: np.random.Generator) -> "Trials":
        """Singletons give no targets, so they are the first to be left out."""
        kept = np.argsort(np.bincount(labels)[labels] == 1, kind="stable")[:_MOST_VECTORS]
        same = labels[kept, None] == labels[kept]
        drawn = rng.random(same.shape, np.float32) < 2 * _NONTARGETS / same.size
        pairs = np.nonzero(np.triu(same | drawn, 1))
        return cls(rows[kept], labels[kept], pairs, same[pairs])

    @classmethod
    def of_sample(cls, labels: np.ndarray) -> "Trials":
        rng = np.random.default_rng(0)
        return cls.among(*sample_by_speaker(labels, MOST_FITTED, MOST_EACH, rng), rng)

    @cached_property
    def weights(self) -> np.ndarray:
        """Each vector's targets count as one, or a false cluster would outweigh many true ones."""
        others = np.bincount(self.labels)[self.labels[self.pairs[0]]] - 1
        return np.where(self.is_target, 1 / others.clip(1), 1)

    @property
    def sizes(self) -> np.ndarray:
        """Those of the speakers who give targets."""
        sizes = np.bincount(self.labels)
        return sizes[sizes > 1]


@dataclass(frozen=True, eq=False)
class Part:
    """Trials, with a model and the `vectors` of their rows as it takes them."""

    trials: Trials
    model: Plda
    vectors: np.ndarray

    @cached_property
    def scores(self) -> np.ndarray:
        return Scorer(self.model).pair(self.vectors, self.vectors).trials(*self.trials.pairs)

    @property
    def eer(self) -> float:
        return ErrorCurve.of(self.scores, self.trials.is_target, self.trials.weights).eer

    @property
    def target_cosine(self) -> float:
        model, trials = self.model, self.trials
        points = rescale_rows(project_roughly(self.vectors, model.mean, speaker_axes(model)))
        first, second = (side[trials.is_target] for side in trials.pairs)
        cosines = pair_dots(points, first, points, second)
        return float(np.average(cosines, weights=trials.weights[trials.is_target]))


def measure(parts: Sequence[Part], prior: Scale) -> Scale:
    """Move a scale as far as the trials give reason to."""
    if not parts or any(len(part.trials.sizes) < 2 for part in parts):
        return prior
    scores = np.hstack([part.scores for part in parts])
    is_target = np.hstack([part.trials.is_target for part in parts])
    # Even odds suit every operating point.
    if np.ptp(scores) == 0 or (line := Calibration.train(scores, is_target, 0.5)).scale <= 0:
        return prior
    target = float(np.clip(np.mean([part.target_cosine for part in parts]), -1, 1))
    speakers = sum(len(part.trials.sizes) for part in parts)
    share = speakers / (speakers + max(prior.speakers, _GENERIC_SPEAKERS))
    return prior.toward(Scale(line, target, speakers), share)


def of_known(model: Plda, vectors: np.ndarray, labels: np.ndarray) -> Scale:
    """From speakers that the model has seen, such as those of a folder that has no scale."""
    trials, prior = Trials.of_sample(labels), replace(Scale.generic(model), is_adapted=True)
    return measure([Part(trials, model, vectors[trials.rows])], prior)
