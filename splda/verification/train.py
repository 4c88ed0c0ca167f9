"""Train on a user's labelled vectors: the one path of Python, `train-plda` and the recipe."""

import logging
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from splda.base.errors import SpldaError, about
from splda.plda.held_out import MOST_EACH, MOST_FITTED, Part, Trials, measure
from splda.plda.model import Plda
from splda.plda.scale import Scale
from splda.plda.statistics import Statistics, far_origin, renumber, sample_by_speaker
from splda.settings import Settings
from splda.vb.supervised import check_trainable, train_plda

if TYPE_CHECKING:
    from splda.parallel.shares import Jobs

logger = logging.getLogger(__name__)

# A quarter of the speakers are held out, at most. Two numbers need no more iterations than this.
_FOLDS, _ITERATIONS = 4, 2


def statistics_of(
    vectors: np.ndarray,
    labels: np.ndarray,
    name: str,
    jobs: "Jobs | None" = None,
    log: str = "statistics",
) -> Statistics:
    """Statistics that can be trained on. `name` is that of the labels, for messages."""
    if (origin := far_origin(vectors)) is not None:
        vectors = vectors - origin
    found = jobs.statistics(vectors, labels, log) if jobs else Statistics.of_labels(vectors, labels)
    statistics = replace(found.grouped(), origin=origin)
    with about(name):
        check_trainable(statistics)
    return statistics


def train_model(statistics: Statistics, settings: Settings, name: str) -> Plda:
    size = round(statistics.num_vectors), round(statistics.num_speakers), len(statistics.scatter)
    logger.info("training on %d vectors of %d speakers, dimension %d", *size)
    with about(name):
        model = train_plda(statistics, settings.rank, settings.num_em_iters)
    degrees = statistics.num_vectors - statistics.num_speakers
    if round(degrees) < model.dim:
        logger.warning(
            "%s: %d vectors of %d speakers are too few for %d dimensions, and the model will be "
            "overconfident; consider LDA",
            *(name, *size),
        )
    return model


def train_scale(model: Plda, vectors: np.ndarray, labels: np.ndarray, settings: Settings) -> Scale:
    """The scale of a model of these vectors, from one that has not seen some of their speakers."""
    rng, generic = np.random.default_rng(0), Scale.generic(model)
    rows, labels = sample_by_speaker(labels, MOST_FITTED, MOST_EACH, rng)
    several = np.bincount(labels) > 1
    held = np.cumsum(several)[labels] % _FOLDS == 0
    if several.sum() < 2 * _FOLDS:
        return generic
    trials = Trials.among(rows[held], labels[held], rng)
    rest = ~np.isin(labels, trials.labels)
    with suppress(SpldaError):
        statistics = statistics_of(vectors[rows[rest]], renumber(labels[rest]), "")
        other = train_plda(statistics, settings.rank, min(settings.num_em_iters, _ITERATIONS))
        return measure([Part(trials, other, vectors[trials.rows])], generic)
    return generic
