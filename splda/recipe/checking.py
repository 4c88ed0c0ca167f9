"""Before the stages: check the options and read all the data, so that a fault shows at once."""

import argparse
import logging
import os
from pathlib import Path

import numpy as np

from splda.backend import Backend
from splda.base.errors import SpldaError
from splda.formats.conditions import Plan
from splda.formats.kaldi.trials import read_trials
from splda.inputs.checks import LEFT_OUT, check_dimension, check_match, name_broken
from splda.inputs.labels import read_known, read_start, training_set
from splda.inputs.relations import read_provenance
from splda.plda.mismatch import Domain
from splda.recipe.data import NO_SOURCE, NO_TRIALS, DataDir, Evaluation, read_reference
from splda.settings import Settings, as_text

logger = logging.getLogger(__name__)


def check_places(exp: Path, inputs: list[Path]) -> None:
    """Refuse a run that would write in or over what it was given, by whatever links."""
    for path in inputs:
        for output in (exp / name for name in ("source", "init", "adapt", "scores")):
            if _is_inside(path, output):
                raise SpldaError(
                    f"{path} is among this run's outputs and would be overwritten; copy it "
                    "elsewhere, or use another --exp"
                )
            if _is_inside(output, path):
                raise SpldaError(f"the recipe would write {output} in {path}; use another --exp")


def _is_inside(path: Path, folder: Path) -> bool:
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def check_data(args: argparse.Namespace, settings: Settings) -> None:
    """`args` is the command line of check-data."""
    if settings.start == "labels" and not args.start_labels:
        raise SpldaError(f"{args.config}: start is 'labels', so --start-labels is needed")
    unlabelled = DataDir.unlabelled(args)
    source, adapt = DataDir(args.source_dir, args.source_spk2utt), unlabelled.many_vectors()
    if source.path == NO_SOURCE:
        logger.info("there is no source, so adaptation starts from cosine")
        model_dim = adapt.vectors.shape[1]
    elif args.from_model or source.holds_only_a_model:
        model = Backend.read(source.path)
        model.matches(adapt, same_mean=False)
        model_dim = model.plda.dim
    else:
        table, spk2utt, name = source.labelled()
        vectors, labels = training_set(table, spk2utt, name)
        check_dimension(adapt, vectors.shape[1], table.name)
        check_match(adapt, Domain.of_vectors(vectors), table.name, same_mean=False)
        _check_at_most(settings, "lda_dim", vectors.shape[1], f"dimensions of {table.name}")
        model_dim = settings.lda_dim or vectors.shape[1]
        logger.info("source: %d vectors of %d speakers", len(labels), labels.max() + 1)

    logger.info("adapt: %d vectors of dimension %d", *adapt.vectors.shape)
    name_broken(adapt, LEFT_OUT)
    _check_at_most(settings, "rank", model_dim, "dimensions of the model")
    _check_at_most(settings, "num_speakers", len(adapt), f"vectors of {adapt.name}")
    read_provenance(adapt, unlabelled.provenance_files, read_known(adapt, args.known_labels).index)
    if args.start_labels:
        read_start(adapt, args.start_labels)
    if args.reference:
        read_reference(args.reference, adapt.keys)

    if args.trials == NO_TRIALS:
        logger.info("there are no trials, so nothing will be scored")
        return
    enroll, test = DataDir(args.enroll_dir, args.enroll_spk2utt), DataDir(args.test_dir)
    evaluation = Evaluation.read(enroll, test, args.trials, settings.skip_missing_trials)
    check_dimension(evaluation.test, adapt.vectors.shape[1], adapt.name)
    name_broken(evaluation.test)
    for side in (evaluation.enroll, evaluation.test):
        check_match(side, Domain.of_vectors(adapt.vectors), adapt.name)
    if settings.select or settings.conditions or settings.partitions or settings.protocol != "none":
        plan = settings.part(Plan)
        plan.selected(read_trials(args.trials, plan.columns))
    if evaluation.trials.unlabelled:
        logger.info("%s. Such trials are scored all the same", evaluation.trials.unlabelled.cause)
    logger.info("%d trials", len(evaluation.trials))


def _check_at_most(settings: Settings, name: str, limit: int, what: str) -> None:
    value = getattr(settings, name)
    if isinstance(value, int | tuple) and np.max(value) > limit:
        raise SpldaError(f"setting '{name}': {as_text(value)} is more than the {limit} {what}")
