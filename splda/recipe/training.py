"""Stage 1: train the source model, or take the user's."""

import argparse
import logging
from pathlib import Path

from splda.backend.adaptation import summarise_source
from splda.backend.labels import training_set
from splda.backend.models import MODEL_FILES, ModelFolder, model_files
from splda.backend.state_file import write_source
from splda.backend.training import statistics_of, train_model
from splda.plda.preprocessing import Preprocessing, estimate_transform
from splda.recipe.data import DataDir
from splda.recipe.model_dirs import SUMMARY_FILE, files_of
from splda.recipe.records import of_files, of_labels, of_table
from splda.recipe.stage import Stage

logger = logging.getLogger(__name__)


def train_source(source: DataDir, from_model: bool, out: Path, options: argparse.Namespace) -> None:
    """With `from_model`, the model in `source` is taken, though there may be vectors too."""
    targets = [out / name for name in (*MODEL_FILES, SUMMARY_FILE)]
    with Stage(1, options, targets, lambda: files_of(out), [source.path]) as stage:
        if not stage.is_users_own():
            (_take if from_model or source.holds_only_a_model else _train)(stage, source, out)


def _take(stage: Stage, source: DataDir, out: Path) -> None:
    if stage.is_up_to_date({"the given model": of_files(model_files(source.path))}):
        return
    model = ModelFolder.read(source.path)
    logger.info("taking the model in %s", source.path)
    if stage.settings.transform != "none":
        logger.warning("the setting 'transform' is ignored: the given model has its own")
    with stage.writing(out / SUMMARY_FILE):
        model.write(out)


def _train(stage: Stage, source: DataDir, out: Path) -> None:
    table, spk2utt, name = source.labelled()
    speakers = of_labels((key, speaker) for speaker, keys in spk2utt.items() for key in keys)
    digests = {"the data in source/": of_table(table), "the speaker list of source/": speakers}
    if stage.is_up_to_date(digests):
        return
    settings, (vectors, labels) = stage.settings, training_set(table, spk2utt, name)
    raw = statistics_of(vectors, labels, name, stage.jobs(), "raw_statistics")
    steps = Preprocessing(
        raw.absolute_mean, estimate_transform(raw, settings.transform, settings.lda_dim)
    )
    summary = summarise_source(steps.apply(vectors), labels, name, stage.jobs())
    model = ModelFolder(steps, train_model(summary.statistics, settings, name))
    with stage.writing():
        model.write(out)
        write_source(out / SUMMARY_FILE, summary)
