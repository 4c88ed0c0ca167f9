"""Stage 5: gather what the run found, and write it up."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from splda.backend import Backend
from splda.base.errors import SpldaError
from splda.base.warnings import Warnings
from splda.formats.conditions import Plan
from splda.formats.kaldi.lists import read_utt2spk
from splda.formats.kaldi.trials import Trials, read_scores, read_trials
from splda.formats.labelled_scores import label_scores
from splda.formats.streams import check_writable, claim_outputs, write_text
from splda.inputs.labels import number_speakers
from splda.plda.identification import pair_thresholds
from splda.plda.metrics import adjusted_rand_index, b_cubed
from splda.plda.model import Plda
from splda.plda.scoring import Scorer
from splda.recipe.calibration import CALIBRATION_FILE, line_for, read_calibration
from splda.recipe.data import NO_TRIALS, read_reference
from splda.recipe.scoring import beside
from splda.report.page import brief_html, report_html
from splda.report.results import brief_text, results_text
from splda.report.summary import Agreement, Brief, Summary, System
from splda.settings import Settings
from splda.store.model_folder import state_of
from splda.store.records import RECORD_FILE, Record
from splda.verification.judge import judge, table_of

logger = logging.getLogger(__name__)

_FALSE_ACCEPTS = 0.05, 0.01, 0.001, 0.0001


@dataclass(frozen=True)
class Experiment:
    """The folders that stages 1 to 4 wrote."""

    source: Path
    init: Path
    adapt: Path
    scores: Path


def evaluate(
    exp: Experiment, trials: Path, reference: Path | None, task: Path, settings: Settings, out: Path
) -> None:
    """`task` is the data that the write-up names."""
    with Warnings() as kept:
        _evaluate(exp, trials, reference, task, settings, out, kept.warnings)


def _evaluate(
    exp: Experiment,
    trials: Path,
    reference: Path | None,
    task: Path,
    settings: Settings,
    out: Path,
    warnings: list[str],
) -> None:
    """`warnings` grows with each one that is logged."""
    out.mkdir(parents=True, exist_ok=True)
    check_writable(out / "RESULTS", out / "report.html")
    claim_outputs(out / "RESULTS", out / "report.html")
    folders = exp.source, exp.init, exp.adapt
    records = [Record.read(folder / RECORD_FILE, stage) for stage, folder in enumerate(folders, 1)]
    for name in ("unadapted", "adapted"):
        records.append(Record.read(beside(exp.scores / name, RECORD_FILE), 4))
    warnings += list(dict.fromkeys(str(text) for record in records for text in record.warnings))
    listed = None if trials == NO_TRIALS else _judged_trials(trials, settings)

    source, adapted = Backend.read(exp.source).plda, (model := Backend.read(exp.adapt)).plda
    files = {
        "unadapted": (source, "unadapted", records[3]),
        "adapted": (adapted, "adapted", records[4]),
    }
    if (exp.scores / "cosine").exists():  # A run of version 0.2 has none.
        files = {"cosine": (source, "cosine", records[3])} | files
    if settings.as_norm:
        files["as-norm"] = adapted, "adapted.asnorm", records[4]
    systems, labels = {}, []
    for name, (plda, file, record) in files.items():
        systems[name], is_target = _system(plda, exp.scores / file, record, listed, settings)
        labels.append(is_target)
    if len({each.tobytes() for each in labels if each is not None}) > 1:
        raise SpldaError(f"the files in {exp.scores} leave out different trials")

    common = str(task), (task / "SYNTHETIC").exists(), settings
    # Before the state is read, so that a large set's keys are not held twice.
    thresholds = _thresholds(model.with_speakers_of(exp.adapt), settings)
    if saved := state_of(exp.adapt):
        line = exp.scores / CALIBRATION_FILE
        if settings.calibrate:
            records[4].vouches_for([line])
            calibration = read_calibration(line)
        else:
            calibration = line_for(exp.adapt, model, settings)
        summary = Summary(
            *common,
            state=saved.state,
            keys=saved.keys,
            speaker_names=saved.speaker_names,
            systems=systems,
            is_target=labels[0],
            agreement=_agreement(reference, saved.keys, saved.state.labels),
            warnings=warnings,
            calibration=calibration,
            thresholds=thresholds,
        )
        results, report = results_text(summary), report_html(summary)
    else:
        path = exp.adapt / "utt2spk"
        found = read_utt2spk(path) if path.exists() else {}
        speakers, names = number_speakers(found.values())
        agreement = _agreement(reference, list(found), speakers) if found else None
        brief = Brief(*common, systems, str(exp.adapt), len(names), agreement, warnings)
        results = brief_text(brief)
        report = brief_html(str(task), results, warnings)
    write_text(out / "RESULTS", results)
    write_text(out / "report.html", report)


def _thresholds(model: Backend, settings: Settings) -> dict[float, float | None]:
    """The adapted score that each share of non-target trials should reach, by the speakers kept."""
    if not (known := model.speakers):
        return dict.fromkeys(_FALSE_ACCEPTS)
    scorer = Scorer(model.plda, settings.normalize_length, settings.simple_length_normalization)
    vectors = model.preprocessing.apply(known.sample)
    return pair_thresholds(scorer.pair(vectors, vectors), known.labels[known.rows], _FALSE_ACCEPTS)


def _system(
    model: Plda, path: Path, record: Record, trials: Trials | None, settings: Settings
) -> tuple[System, np.ndarray | None]:
    """Also gives which of the scores are of targets, if there are both kinds."""
    if trials is None:
        return System(model, None, None), None
    record.vouches_for([path])
    scored, scores = read_scores(path)
    if trials.is_target is None or trials.is_target.all() or not trials.is_target.any():
        return System(model, scores, None), None
    parts = judge(*label_scores(scored, scores, trials, settings.skip_missing_trials), settings)
    whole = parts[0]
    return System(
        model, whole.scores, whole.errors, table_of(parts, settings), whole.weights
    ), whole.is_target


def _judged_trials(path: Path, settings: Settings) -> Trials:
    plan = settings.part(Plan)
    trials = read_trials(path, plan.columns)
    trials = trials.select(plan.selected(trials))
    if odd := trials.unlabelled:
        logger.warning("%s. The error rates leave out %d such trials", odd.cause, odd.mask.sum())
        trials = replace(trials, is_target=None) if odd.mask.all() else trials.select(~odd.mask)
    if trials.is_target is not None and len(np.unique(trials.is_target)) == 1:
        logger.warning("the trials are all of one kind, so there are no error rates")
    return trials


def _agreement(path: Path | None, keys: list[str], labels: np.ndarray) -> Agreement | None:
    if path is None:
        return None
    reference = read_reference(path, keys)
    listed = np.flatnonzero(reference.index >= 0)
    truth, found = reference.index[listed], labels[listed]
    return Agreement(len(reference.names), adjusted_rand_index(truth, found), b_cubed(truth, found))
