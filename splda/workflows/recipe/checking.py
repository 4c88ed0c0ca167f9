"""Stage 0: read all the data once, so that a fault in it shows before any work is done."""

import logging

import numpy as np

from splda.base.errors import SpldaError
from splda.settings import Settings, as_text
from splda.workflows.adaptation import read_known, read_start
from splda.workflows.checks import check_dimension
from splda.workflows.labels import training_set
from splda.workflows.models import ModelFolder
from splda.workflows.provenance import read_provenance
from splda.workflows.recipe.run import Run

logger = logging.getLogger(__name__)


def check_data(run: Run) -> None:
    data = run.data
    if run.given_model:
        model = ModelFolder.read(run.given_model)
        dim, model_dim = len(model.preprocessing.mean), model.plda.dim
        owner = str(run.given_model / "mean.vec")
    else:
        source = data.vectors("source")
        vectors, labels = training_set(source, *data.source_labels())
        dim, owner = vectors.shape[1], source.name
        model_dim = run.settings.lda_dim or dim
        _check_at_most(run.settings, "lda_dim", dim, f"dimensions of {owner}")
        logger.info("source: %d vectors of %d speakers", len(labels), labels.max() + 1)

    adapt = data.vectors("adapt")
    check_dimension(adapt, dim, owner)
    logger.info("adapt: %d vectors of dimension %d", len(adapt), dim)
    _check_at_most(run.settings, "rank", model_dim, "dimensions of the model")
    _check_at_most(run.settings, "num_speakers", len(adapt), f"vectors of {adapt.name}")
    read_provenance(adapt, *data.provenance_files())
    read_known(adapt, run.known_labels)
    if run.start_labels:
        read_start(adapt, run.start_labels)
    data.reference(adapt.keys)

    if evaluation := data.evaluation(run.settings.skip_missing_trials):
        check_dimension(evaluation.test, dim, owner)
        logger.info("%d trials", len(evaluation.trials))
    else:
        logger.info("there is no %s, so nothing will be scored", data.root / "trials")


def _check_at_most(settings: Settings, name: str, limit: int, what: str) -> None:
    value = getattr(settings, name)
    if isinstance(value, int | tuple) and np.max(value) > limit:
        raise SpldaError(f"setting '{name}': {as_text(value)} is more than the {limit} {what}")
