"""Stage 1: train the source model, or take the user's."""

import logging
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from splda.formats.kaldi.tables import VectorTable
from splda.maths.adaptation.problem import SourceSummary
from splda.maths.preprocessing import Preprocessing, estimate_transform
from splda.workflows.adaptation import summarise_source
from splda.workflows.labels import training_set
from splda.workflows.models import MODEL_FILES, ModelFolder, model_files
from splda.workflows.recipe.data import DataDir
from splda.workflows.recipe.model_dirs import SUMMARY_FILE, files_of
from splda.workflows.recipe.records import of_files, of_labels, of_table
from splda.workflows.recipe.stage import Stage
from splda.workflows.state_file import write_source
from splda.workflows.training import statistics_of, train_model

logger = logging.getLogger(__name__)


@dataclass(eq=False)
class Training(Stage):
    """With `from_model`, the model in `source` is taken, though there may be vectors too."""

    number = 1

    source: DataDir
    from_model: bool

    @property
    def sources(self) -> list[Path | None]:
        return [self.source.path]

    @property
    def targets(self) -> list[Path]:
        return [self.folder / name for name in (*MODEL_FILES, SUMMARY_FILE)]

    def products(self) -> list[Path]:
        return files_of(self.folder)

    def digests(self) -> dict[str, str]:
        if self._is_given:
            return {"the given model": of_files(model_files(self.source.path))}
        table, spk2utt, _ = self._labelled
        pairs = ((key, speaker) for speaker, keys in spk2utt.items() for key in keys)
        return {
            "the data in source/": of_table(table),
            "the speaker list of source/": of_labels(pairs),
        }

    def work(self) -> None:
        model, summary = (
            (ModelFolder.read(self.source.path), None) if self._is_given else self._train()
        )
        if self._is_given:
            logger.info("taking the model in %s", self.source.path)
            if self.settings.transform != "none":
                logger.warning("the setting 'transform' is ignored: the given model has its own")
        with self.writing(*[self.folder / SUMMARY_FILE] * (summary is None)):
            model.write(self.folder)
            if summary:
                write_source(self.folder / SUMMARY_FILE, summary)

    @property
    def _is_given(self) -> bool:
        return self.from_model or self.source.holds_only_a_model

    @cached_property
    def _labelled(self) -> tuple[VectorTable, dict[str, list[str]], str]:
        return self.source.labelled()

    def _train(self) -> tuple[ModelFolder, SourceSummary]:
        settings, jobs = self.settings, self.jobs()
        (vectors, labels), name = training_set(*self._labelled), self._labelled[2]
        raw = statistics_of(vectors, labels, name, jobs, "raw_statistics")
        transform = estimate_transform(raw, settings.transform, settings.lda_dim)
        preprocessing = Preprocessing(raw.mean, transform)
        summary = summarise_source(preprocessing.apply(vectors), labels, name, jobs)
        return ModelFolder(preprocessing, train_model(summary.statistics, settings, name)), summary
