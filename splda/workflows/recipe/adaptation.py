"""Stages 2 and 3: cluster the new vectors, and adapt the model to them."""

import logging
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from splda.formats.kaldi.lists import read_utt2spk, utt2spk_to_spk2utt, write_spk2utt, write_utt2spk
from splda.formats.kaldi.tables import VectorTable
from splda.formats.tsv import write_tsv
from splda.maths.adaptation.problem import Problem
from splda.maths.adaptation.state import Iteration
from splda.settings import Settings, names_of_stage
from splda.workflows import adaptation
from splda.workflows.checks import check_fit
from splda.workflows.labels import as_utt2spk, read_known, read_start, speaker_names
from splda.workflows.models import MODEL_FILES, ModelFolder, model_files
from splda.workflows.provenance import read_provenance
from splda.workflows.recipe.checkpoint import Checkpoint
from splda.workflows.recipe.data import DataDir, find
from splda.workflows.recipe.model_dirs import (
    STATE_FILE,
    SUMMARY_FILE,
    files_of,
    prepare_in_place,
    read_source_model,
)
from splda.workflows.recipe.records import Record, of_files, of_labels, of_table
from splda.workflows.recipe.stage import RECORD_FILE, Stage
from splda.workflows.state_file import write_state

logger = logging.getLogger(__name__)

PROVENANCE_OPTIONS = {
    "utt2uniq": "the original of each augmented copy (default: that of <adapt-dir>)",
    "segments": "each vector's recording, start and end (default: those of <adapt-dir>)",
}


@dataclass(eq=False)
class NewDomain:
    """The source model, and the unlabelled set with what the user knows of it."""

    model: Path
    folder: Path
    utt2uniq: Path | None = None
    segments: Path | None = None
    _raw: VectorTable | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        self.utt2uniq = self.utt2uniq or find(self.folder, "utt2uniq")
        self.segments = self.segments or find(self.folder, "segments")

    def digests(self) -> dict[str, str]:
        """The vectors are kept for `load`, which need not read them again."""
        model, self._raw = model_files(self.model), DataDir(self.folder).vectors()
        lists = {"adapt/utt2uniq": self.utt2uniq, "adapt/segments": self.segments}
        return {
            "the output of stage 1 (training)": of_files([*model, self.model / SUMMARY_FILE]),
            "the data in adapt/": of_table(self._raw),
        } | {name: of_files([path]) for name, path in lists.items() if path}

    def load(self, settings: Settings) -> tuple[ModelFolder, VectorTable, Problem]:
        """The model centred on the set, the set preprocessed by it, and the two as a problem."""
        model, summary = read_source_model(self.model)
        table, self._raw = self._raw or DataDir(self.folder).vectors(), None
        model.check(table, f"the model {self.model}")
        model = model.recentred(table.vectors.mean(axis=0, dtype=np.float64))
        table = prepare_in_place(model, table)
        if summary is None:
            check_fit(table, model.plda, str(self.model))
        provenance = read_provenance(table, self.utt2uniq, self.segments)
        return (
            model,
            table,
            adaptation.problem_of(model.plda, table, settings, summary, None, provenance),
        )


@dataclass(eq=False)
class Clustering(Stage):
    number = 2

    domain: NewDomain
    start_labels: Path | None

    @property
    def sources(self) -> list[Path | None]:
        return [self.domain.model, self.domain.folder, self.start_labels]

    @property
    def targets(self) -> list[Path]:
        return [self.folder / "utt2spk"]

    @property
    def setting_names(self) -> list[str]:
        return _clustering_settings(self.settings)

    def products(self) -> list[Path]:
        return self.targets

    def digests(self) -> dict[str, str]:
        return self.domain.digests() | _of_list("--start-labels", self.start_labels)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.start_labels:
            self.settings = replace(self.settings, start="labels")

    def check(self) -> None:
        # Only stage 3 needs a start, and it asks for one. The user's own adapted model does not.
        if self.targets[0].exists():
            super().check()

    def work(self) -> None:
        _, table, problem = self.domain.load(self.settings)
        if self.start_labels:
            logger.info("using your own %s", self.start_labels)
            labels = read_start(table, self.start_labels)
        else:
            labels = adaptation.first_clusters(problem, self.jobs())
        names = speaker_names(int(labels.max()) + 1)
        logger.info("%d clusters", len(names))
        with self.writing():
            write_utt2spk(self.targets[0], as_utt2spk(table.keys, labels, names))


@dataclass(eq=False)
class Adaptation(Stage):
    number = 3

    domain: NewDomain
    start: Path
    known_labels: Path | None

    @property
    def sources(self) -> list[Path | None]:
        return [self.domain.model, self.domain.folder, self.start, self.known_labels]

    @property
    def targets(self) -> list[Path]:
        names = *MODEL_FILES, "utt2spk", "spk2utt", "history.tsv", STATE_FILE
        return [self.folder / name for name in names]

    @property
    def setting_names(self) -> list[str]:
        return ["rank", "num_em_iters", *names_of_stage(2), *names_of_stage(3)]

    def products(self) -> list[Path]:
        return files_of(self.folder)

    def digests(self) -> dict[str, str]:
        self._start_record.require([self.start])
        return {
            **self.domain.digests(),
            "the output of stage 2 (clustering)": of_files([self.start]),
            "who made the start": "splda" if self._is_clustered() else "the user",
            **_of_list("--known-labels", self.known_labels),
        }

    def work(self) -> None:
        self._report_on_start()
        source, table, problem = self.domain.load(self.settings)
        known, labels = read_known(table, self.known_labels), read_start(table, self.start)
        checkpoint = Checkpoint(self.folder, self.inputs, self.warnings.messages)
        state = adaptation.adapt(
            replace(problem, known=known.index),
            None if self._is_clustered() else labels,
            checkpoint.restore(),
            clusters=labels,
            jobs=self.jobs(),
            after_each=checkpoint.save if self.settings.method == "vb" else lambda state: None,
        )

        folder, saved = self.folder, adaptation.named(state, table, known)
        utt2spk = adaptation.utt2spk_of(saved)
        with self.writing():
            ModelFolder(source.preprocessing, state.model()).write(folder)
            write_utt2spk(folder / "utt2spk", utt2spk)
            write_spk2utt(folder / "spk2utt", dict(sorted(utt2spk_to_spk2utt(utt2spk).items())))
            write_tsv(folder / "history.tsv", Iteration._fields, state.history)
            write_state(folder / STATE_FILE, saved)
        checkpoint.remove()

    @property
    def _start_record(self) -> Record:
        record = Record.read(self.start.parent / RECORD_FILE, 2)
        return record if record.stage == 2 else Record(record.path, 2)

    def _is_clustered(self) -> bool:
        """Whether the start is stage 2's own guess, which later rounds may replace."""
        record = self._start_record
        return not record.foreign([self.start]) and "--start-labels" not in record.inputs

    def _report_on_start(self) -> None:
        record = self._start_record
        if record.vouches_for([self.start]) and self._is_clustered():
            data = {name: x for name, x in self.inputs.items() if name in _DOMAIN_INPUTS}
            if cause := record.change(data, self.settings, _clustering_settings(self.settings)):
                logger.warning("%s is stale, and is used all the same: %s", self.start, cause)


_DOMAIN_INPUTS = (
    "the output of stage 1 (training)",
    "the data in adapt/",
    "adapt/utt2uniq",
    "adapt/segments",
)


def _clustering_settings(settings: Settings) -> list[str]:
    compares_counts = isinstance(settings.num_speakers, tuple)  # By running VB on each.
    return ["rank", *names_of_stage(2), *names_of_stage(3) * compares_counts]


def _of_list(option: str, utt2spk: Path | None) -> dict[str, str]:
    return {option: of_labels(read_utt2spk(utt2spk).items())} if utt2spk else {}
