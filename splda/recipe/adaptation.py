"""Stages 2 and 3: cluster the new vectors, and adapt the model to them."""

import argparse
import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from splda.adaptation.driver import ADAPTATION_SETTINGS, Start
from splda.adaptation.state import Iteration
from splda.backend import Backend
from splda.formats.archive import read_archive, write_archive
from splda.formats.kaldi.lists import read_utt2spk, write_utt2spk
from splda.formats.kaldi.tables import VectorTable
from splda.formats.tsv import write_tsv
from splda.inputs.labels import as_utt2spk, read_known, read_start, speaker_names
from splda.inputs.relations import read_provenance
from splda.recipe.checkpoint import Checkpoint
from splda.recipe.data import DataDir
from splda.recipe.speakers import read_folder
from splda.recipe.stage import Stage
from splda.settings import Settings, names_of_stage
from splda.solving import first_clusters
from splda.speakers.names import is_ours
from splda.store.model_folder import (
    OF_SPEAKERS,
    SUMMARY_FILE,
    files_of,
)
from splda.store.models import MODEL_FILES, model_files
from splda.store.records import RECORD_FILE, Record, of_files, of_labels, of_table
from splda.store.speakers_file import write_rows

logger = logging.getLogger(__name__)

_START_FILE, _START_VERSION = "start.npz", 1

PROVENANCE_OPTIONS = {
    "utt2uniq": "the original of each augmented copy (default: that of <adapt-dir>)",
    "segments": "each vector's recording, start and end (default: those of <adapt-dir>)",
    "utt2group": "groups of vectors that are probably one speaker",
    "pairs": "pairs of vectors that are certainly one speaker, or certainly two",
}


@dataclass(frozen=True)
class NewDomain:
    """The source model, and the unlabelled set that it is to be adapted to."""

    model: Path
    data: DataDir

    @property
    def lists(self) -> list[Path]:
        return [Path(path) for path in self.data.lists if path]

    def digests(self, raw: VectorTable) -> dict[str, str]:
        model = [*model_files(self.model), self.model / SUMMARY_FILE]
        names = "adapt/utt2uniq", "adapt/segments", "--utt2group", "--pairs"
        lists = zip(names, self.data.provenance_files, strict=True)
        return {
            "the output of stage 1 (training)": of_files(model),
            "the data in adapt/": of_table(raw),
        } | {name: of_files([Path(path)]) for name, path in lists if path}


def start_clusters(
    domain: NewDomain, start_labels: Path | None, out: Path, options: argparse.Namespace
) -> None:
    start, sources = out / "utt2spk", [domain.model, domain.data.path, start_labels, *domain.lists]
    if options.check and not start.exists():
        return  # Stage 3 asks for a start if it needs one. The user's own adapted model does not.
    with Stage(2, options, [start, out / _START_FILE], lambda: [start], sources) as stage:
        if stage.is_users_own():
            return
        if start_labels:
            logger.info("using your own %s", start_labels)
            if any(map(is_ours, read_utt2spk(start_labels).values())):
                logger.warning(
                    "the speakers of %s are numbered afresh, so their names pass to other people "
                    "unless you give --keep-names",
                    start_labels,
                )
            stage.settings = replace(stage.settings, start="labels")
        table = domain.data.many_vectors()
        digests = domain.digests(table) | _of_list("--start-labels", start_labels)
        if stage.is_up_to_date(digests, _clustering_settings(stage.settings)):
            return
        provenance = read_provenance(table, domain.data.provenance_files)
        source = Backend.load(domain.model)
        if start_labels:
            source.check(table)
            found, labels = None, read_start(table, start_labels)
        else:
            found = first_clusters(source, table, stage.settings, provenance, stage.jobs())
            labels = found.labels
        names = speaker_names(int(labels.max()) + 1)
        logger.info("%d clusters", len(names))
        with stage.writing(out / _START_FILE):
            write_utt2spk(start, as_utt2spk(table.keys, labels, names))
            if found and stage.settings.method == "vb":  # No other method looks for copies.
                write_archive(out / _START_FILE, "start", _START_VERSION, found._asdict())


def adapt_model(
    domain: NewDomain,
    start: Path,
    known_labels: Path | None,
    out: Path,
    options: argparse.Namespace,
) -> None:
    targets = [out / name for name in (*MODEL_FILES, *OF_SPEAKERS)]
    sources = [
        domain.model,
        domain.data.path,
        start,
        known_labels,
        options.keep_names,
        *domain.lists,
    ]
    with Stage(3, options, targets, lambda: files_of(out), sources) as stage:
        if stage.is_users_own():
            return
        settings, table = stage.settings, domain.data.many_vectors()
        digests = domain.digests(table)
        is_clustered, is_fresh = _standing(start, digests, settings)
        digests |= _of_list("--known-labels", known_labels) | {
            "the output of stage 2 (clustering)": of_files([start]),
            "who made the start": "splda" if is_clustered else "the user",
        }
        if options.keep_names:  # That folder goes on changing, which makes nothing here stale.
            digests["--keep-names"] = "given"
        if stage.is_up_to_date(digests, ADAPTATION_SETTINGS):
            return
        old = (
            read_folder(options.keep_names, as_listed=True).known() if options.keep_names else None
        )

        known = read_known(table, known_labels)
        # Known speakers decide which vectors can be copies.
        if is_fresh and not known_labels and settings.method == "vb":
            arrays = read_archive(start.with_name(_START_FILE), "start", _START_VERSION)
            first: np.ndarray | Start = Start(*(arrays[name] for name in Start._fields))
        else:
            first = Start(read_start(table, start)) if is_clustered else read_start(table, start)
        checkpoint = Checkpoint(out, stage.inputs, stage.warnings)
        provenance = read_provenance(table, domain.data.provenance_files, known.index)
        adapted = Backend.load(domain.model).adapted(
            *(table, settings, known.index, provenance, first, checkpoint.restore()),
            names=known.names,
            jobs=stage.jobs(),
            after_each=checkpoint.save if settings.method == "vb" else lambda state: None,
        )
        adapted = adapted.named_after(old, known.names) if old else adapted
        assert adapted.found is not None
        state = adapted.found.saved.state
        with stage.writing_model() as folder:
            adapted.write(folder)
            write_rows(folder / "review", ([table.keys[i], table.keys[j]] for i, j in state.review))
            write_tsv(folder / "history.tsv", Iteration._fields, state.history)
        checkpoint.remove()


def _standing(start: Path, digests: dict[str, str], settings: Settings) -> tuple[bool, bool]:
    """Whether a start is stage 2's own guess, and whether all that stage 2 found still holds."""
    record = Record.read(start.parent / RECORD_FILE, 2)
    record = record if record.stage == 2 else Record(record.path, 2)
    if not record.vouches_for([start]) or "--start-labels" in record.inputs:
        return False, False
    if cause := record.change(digests, settings, _clustering_settings(settings)):
        logger.warning("%s is stale, and is used all the same: %s", start, cause)
    found = start.with_name(_START_FILE)
    return True, not cause and found.exists() and not record.foreign([found])


def _clustering_settings(settings: Settings) -> list[str]:
    compares_counts = isinstance(settings.num_speakers, tuple)  # By running VB on each.
    return ["rank", *names_of_stage(2), *names_of_stage(3) * compares_counts]


def _of_list(option: str, utt2spk: Path | None) -> dict[str, str]:
    return {option: of_labels(read_utt2spk(utt2spk).items())} if utt2spk else {}
