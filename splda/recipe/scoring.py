"""Stage 4: score the trials with one model."""

import argparse
import logging
from pathlib import Path

import numpy as np

from splda.adaptation.duplicates import mean_without_duplicates
from splda.backend import Backend
from splda.base.errors import SpldaError
from splda.formats.kaldi.tables import VectorTable
from splda.formats.kaldi.trials import write_scores
from splda.inputs.checks import without_broken
from splda.large import LARGE
from splda.recipe.calibration import CALIBRATION_FILE, line_for, write_calibration
from splda.recipe.data import NO_TRIALS, DataDir, Evaluation
from splda.recipe.stage import Stage
from splda.store.model_folder import STATE_FILE, files_of, is_whole
from splda.store.models import model_files
from splda.store.records import RECORD_FILE, digest, of_files, of_table
from splda.verification.score import cosines, score

logger = logging.getLogger(__name__)


def beside(scores: Path, name: str) -> Path:
    """A file that goes with a file of scores. Those of `adapted` have the bare name."""
    return scores.with_name(name if scores.name == "adapted" else f"{scores.name}.{name}")


def score_trials(args: argparse.Namespace) -> None:
    """`args` is the command line of score-trials."""
    out, folder, has_trials = args.scores_out, args.model_dir, args.trials != NO_TRIALS
    normalised, calibrated = (Path(f"{out}.{ending}") for ending in ("asnorm", "calibrated"))
    targets = [out, normalised, calibrated, line := beside(out, CALIBRATION_FILE)]
    on_scale = out.with_name("calibrated") if out.name == "adapted" else None
    targets += [on_scale] if on_scale else []
    if cosine := args.cosine_out:
        if cosine.parent != out.parent or cosine in targets:
            raise SpldaError(f"--cosine-out must be another file in {out.parent}")
        targets.append(cosine)
    sources = [args.trials, args.enroll_spk2utt, *files_of(folder)]
    record = beside(out, RECORD_FILE)
    with Stage(4, args, targets, lambda: [out] * has_trials, sources, record) as stage:
        if stage.is_users_own():
            return
        settings, found = stage.settings, None
        if has_trials:
            sides = DataDir(args.enroll_dir, args.enroll_spk2utt), DataDir(args.test_dir)
            found = Evaluation.read(*sides, args.trials, settings.skip_missing_trials)
        if stage.is_up_to_date(_digests(folder, args.mean_of, found)):
            return

        model, scores, cohort = _read_model(folder, args.mean_of, args.adapt), {}, None
        if settings.as_norm and args.adapt and not cosine:
            cohort = model.prepare(without_broken(DataDir(args.adapt).vectors()), spend=True)
        elif settings.as_norm:
            logger.info("AS-norm needs --adapt")
        calibrate = settings.calibrate and not args.mean_of
        calibration = line_for(folder, model, settings, cohort) if calibrate else None
        if found is None:
            logger.info("there are no trials to score")
        else:
            enroll, test = model.checked_sides(found.enroll, found.test)
            vectors, jobs = (enroll, found.counts, test), stage.jobs(out.name)
            both = score(model.plda, settings, *vectors, found.trials, cohort, jobs, out.name)
            scores = {out: both[0], normalised: both[1]} if cohort else {out: both[0]}
            if cosine:
                centre = _centre(model, args.adapt)
                scores[cosine] = cosines(centre, found.enroll, found.test, found.trials)
            if calibration:
                scores[calibrated] = calibration.apply(both[1])
            if on_scale and (plain := line_for(folder, model, settings)):
                scores[on_scale] = plain.apply(both[0])

        with stage.writing(*{*targets} - {*scores}):
            for path, values in scores.items():
                assert found is not None
                write_scores(path, found.trials, values)
            if calibrate:
                write_calibration(line, calibration, stage.inputs)


def _digests(model: Path, mean_of: Path | None, found: Evaluation | None) -> dict[str, str]:
    digests = {"the model": of_files([*model_files(model), model / "utt2spk", model / STATE_FILE])}
    if found:
        trials, tables = found.trials, (of_table(found.enroll) + of_table(found.test)).encode()
        keys = "\n".join(trials.enroll_keys + trials.test_keys).encode()
        data = digest(tables, found.counts, keys, trials.enroll_index, trials.test_index)
    digests["the data in enroll/, test/ or trials"] = data if found else ""
    return digests | ({"--mean-of": of_files(model_files(mean_of))} if mean_of else {})


def _read_model(path: Path, mean_of: Path | None, adapt: Path | None) -> Backend:
    model = Backend.read(path)
    is_whole(path, 3)
    if mean_of is None:
        return model
    if not len(mean := (other := Backend.read(mean_of)).preprocessing.mean):
        raise SpldaError(f"{mean_of} has no mean.vec, the mean of the new domain")
    # A few speakers move an adapted model's mean only part of the way to their own.
    if adapt and other.scale.is_adapted and len(table := DataDir(adapt).many_vectors()) <= LARGE:
        mean = mean_without_duplicates(np.asarray(without_broken(table).vectors))
    model.check(VectorTable(["mean"], mean[None], str(mean_of)))
    return model.recentred(mean)


def _centre(model: Backend, adapt: Path | None) -> np.ndarray:
    """The mean of the new domain, which most models hold."""
    if adapt is None or (model.preprocessing.centres and len(model.preprocessing.mean)):
        return model.preprocessing.mean if len(model.preprocessing.mean) else np.zeros(1)
    return without_broken(DataDir(adapt).vectors()).vectors.mean(axis=0, dtype=float)
