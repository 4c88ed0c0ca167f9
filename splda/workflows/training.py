"""Train on a user's labelled vectors."""

import logging

from splda.base.errors import about
from splda.maths.model import Plda
from splda.maths.statistics import Statistics
from splda.maths.supervised import train_plda
from splda.settings import Settings

logger = logging.getLogger(__name__)


def train_model(statistics: Statistics, settings: Settings, name: str) -> Plda:
    """`name` is that of the labels, for messages."""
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
