"""Stage 1: train the source model, or take the user's."""

import argparse
import logging
from pathlib import Path

import numpy as np

from splda.backend import Backend
from splda.base.errors import SpldaError
from splda.base.linalg import blocks
from splda.conversion import caveats
from splda.inputs.checks import without_broken
from splda.inputs.labels import training_set
from splda.recipe.data import NO_SOURCE, DataDir
from splda.recipe.stage import Stage
from splda.store.model_folder import SUMMARY_FILE, files_of
from splda.store.models import MODEL_FILES, model_files, recognise
from splda.store.records import of_files, of_labels, of_table
from splda.store.toolkits import WESPEAKER

logger = logging.getLogger(__name__)


def train_source(source: DataDir, from_model: bool, out: Path, options: argparse.Namespace) -> None:
    """With `from_model`, the model in `source` is taken, though there may be vectors too."""
    targets = [out / name for name in (*MODEL_FILES, SUMMARY_FILE)]
    with Stage(1, options, targets, lambda: files_of(out), [source.path, options.adapt]) as stage:
        if stage.is_users_own():
            return
        if source.path == NO_SOURCE:
            _do_without(stage, options.adapt)
        else:
            (_take if from_model or source.holds_only_a_model else _train)(stage, source)


def _do_without(stage: Stage, adapt: Path | None) -> None:
    if adapt is None:
        raise SpldaError("with no source, give --adapt, for the mean of the vectors")
    table = without_broken(DataDir(adapt).many_vectors())
    if stage.is_up_to_date({"the data in adapt/, for want of a source,": of_table(table)}):
        return
    if stage.settings.transform != "none":
        logger.warning("the setting 'transform' is ignored: it takes a labelled source")
    sums = [table.vectors[rows].sum(axis=0, dtype=float) for rows in blocks(*table.vectors.shape)]
    model = Backend.isotropic(len(sums[0])).recentred(np.sum(sums, axis=0) / len(table))
    with stage.writing_model() as folder:
        model.write(folder)


def _take(stage: Stage, source: DataDir) -> None:
    if stage.is_up_to_date({"the given model": of_files(model_files(source.path))}):
        return
    model = Backend.read(source.path)
    logger.info("taking the model in %s", source.path)
    if stage.settings.transform != "none":
        logger.warning("the setting 'transform' is ignored: the given model has its own")
    if (held := recognise(source.path)) and held[0] is WESPEAKER:
        name, value = caveats.wespeaker_setting(model.preprocessing)
        if getattr(stage.settings, name) != value:
            logger.warning("%s", caveats.of_wespeaker(model.preprocessing))
    with stage.writing_model(origin=str(source.path)) as folder:
        model.write(folder)


def _train(stage: Stage, source: DataDir) -> None:
    table, spk2utt, name = source.labelled()
    speakers = of_labels((key, speaker) for speaker, keys in spk2utt.items() for key in keys)
    digests = {"the data in source/": of_table(table), "the speaker list of source/": speakers}
    if stage.is_up_to_date(digests):
        return
    model = Backend.trained(*training_set(table, spk2utt, name), stage.settings, name, stage.jobs())
    with stage.writing_model() as folder:
        model.write(folder)
