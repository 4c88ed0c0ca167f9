"""Stage 4: score the trials with one model."""

import logging
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.tables import VectorTable
from splda.formats.kaldi.trials import write_scores
from splda.workflows.models import ModelFolder, model_files
from splda.workflows.recipe.calibration import CALIBRATION_FILE, find_calibration, write_calibration
from splda.workflows.recipe.data import NO_TRIALS, DataDir, Evaluation
from splda.workflows.recipe.model_dirs import STATE_FILE, prepare_in_place, read_model
from splda.workflows.recipe.records import digest, of_files, of_table
from splda.workflows.recipe.stage import RECORD_FILE, Stage
from splda.workflows.scoring import score

logger = logging.getLogger(__name__)


def beside(scores: Path, name: str) -> Path:
    """A file that goes with a file of scores. Those of `adapted` have the bare name."""
    return scores.with_name(name if scores.name == "adapted" else f"{scores.name}.{name}")


@dataclass(eq=False)
class Scoring(Stage):
    """Writes the file `name`. `adapt` and `source_model` serve AS-norm and calibration."""

    number = 4

    name: str
    model: Path
    mean_of: Path | None
    enroll: DataDir
    test: DataDir
    trials: Path
    adapt: Path | None
    source_model: Path | None

    @property
    def sources(self) -> list[Path | None]:
        return [self.trials, self.enroll.spk2utt, *model_files(self.model)]

    @property
    def targets(self) -> list[Path]:
        scores = [self.folder / f"{self.name}{end}" for end in ("", ".asnorm", ".calibrated")]
        return [*scores, beside(scores[0], CALIBRATION_FILE)]

    @property
    def record_path(self) -> Path:
        return beside(self.folder / self.name, RECORD_FILE)

    def products(self) -> list[Path]:
        return [] if self.trials == NO_TRIALS else self.targets[:1]

    def digests(self) -> dict[str, str]:
        files = [*model_files(self.model), self.model / "utt2spk", self.model / STATE_FILE]
        digests = {"the model": of_files(files), "the data in enroll/, test/ or trials": ""}
        if found := self._evaluation:
            trials, tables = found.trials, (of_table(found.enroll) + of_table(found.test)).encode()
            keys = "\n".join(trials.enroll_keys + trials.test_keys).encode()
            parts = tables, found.counts, keys, trials.enroll_index, trials.test_index
            digests["the data in enroll/, test/ or trials"] = digest(*parts)
        return digests | (
            {"--mean-of": of_files(model_files(self.mean_of))} if self.mean_of else {}
        )

    def work(self) -> None:
        settings, found = self.settings, self._evaluation
        plain, normalised, calibrated, line = self.targets
        model, scores = self._read_model(), {}
        as_norm, calibrate = settings.as_norm, settings.calibrate
        if (as_norm and not self.adapt) or (calibrate and not (self.adapt and self.source_model)):
            logger.info("with no --adapt and --source-model, there is no AS-norm or calibration")
            as_norm = calibrate = False

        if found is None:
            logger.info("there are no trials to score")
        else:
            enroll, test = model.prepare(found.enroll), model.prepare(found.test)
            cohort = (
                prepare_in_place(model, DataDir(self.adapt).vectors())
                if self.adapt and as_norm
                else None
            )
            jobs = self.jobs(self.name)
            both = score(
                model.plda,
                settings,
                enroll,
                found.counts,
                test,
                found.trials,
                cohort,
                jobs,
                self.name,
            )
            scores = dict(zip((plain, normalised), both[: 1 + as_norm], strict=False))

        calibration = None
        if calibrate and self.adapt and self.source_model:
            counts = found.counts if found else np.ones(1)
            calibration = find_calibration(
                self.source_model, self.adapt, self.model, settings, counts
            )
        if calibration and scores:
            scores[calibrated] = calibration.apply(scores.get(normalised, scores[plain]))

        with self.writing(*{*self.targets} - {*scores} - ({line} if calibrate else set())):
            if found:
                for path, values in scores.items():
                    write_scores(path, found.trials, values)
            if calibrate:
                write_calibration(line, calibration, self.inputs)

    @cached_property
    def _evaluation(self) -> Evaluation | None:
        if self.trials == NO_TRIALS:
            return None
        return Evaluation.read(
            self.enroll, self.test, self.trials, self.settings.skip_missing_trials
        )

    def _read_model(self) -> ModelFolder:
        model = read_model(self.model, 3)[0]
        if self.mean_of is None:
            return model
        if not len(mean := ModelFolder.read(self.mean_of).preprocessing.mean):
            raise SpldaError(f"{self.mean_of} has no mean.vec, the mean of the new domain")
        model.check(VectorTable(["mean"], mean[None], str(self.mean_of)), f"the model {self.model}")
        return model.recentred(mean)
