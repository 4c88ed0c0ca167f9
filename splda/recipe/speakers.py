"""Put a model folder to work: identify and assign speakers, edit them, and audit labels."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from splda.backend import Backend
from splda.base.errors import SpldaError
from splda.formats.kaldi.lists import (
    known_only,
    spk2utt_to_utt2spk,
    unknown_speakers,
)
from splda.formats.kaldi.tables import VectorTable
from splda.formats.kaldi.word_tables import open_list
from splda.formats.streams import write_text
from splda.formats.titles import Kind
from splda.inputs.labels import Labels
from splda.inputs.relations import read_provenance
from splda.recipe.data import DataDir
from splda.speakers.edits import edited
from splda.speakers.names import UNKNOWN
from splda.store.model_folder import is_whole, saving
from splda.store.models import recognise
from splda.store.records import RECORD_FILE
from splda.store.speakers_file import SPEAKERS_FILE, write_rows
from splda.store.transaction import locked
from splda.verification.score import enrolment_means

logger = logging.getLogger(__name__)


def identify(
    folder: Path, enroll: DataDir, test: DataDir, top: int, false_accepts: float | None, out: str
) -> None:
    model, (means, counts), tests = read_folder(folder), read_enrolled(enroll), test.vectors()
    best, scores = model.identified(means, counts, tests, top, false_accepts)
    logger.info("named %d of %d vectors", np.count_nonzero(best[:, 0] >= 0), len(tests))
    if false_accepts is None:
        logger.info("strangers get a name too; --false-accepts makes them %s", UNKNOWN)
    names, shown = [*means.keys, UNKNOWN], (best >= 0) | (np.arange(best.shape[1]) == 0)
    lines = zip(
        *(each.tolist() for each in (shown.nonzero()[0], best[shown], scores[shown])), strict=True
    )
    write_text(out, "".join(f"{tests.keys[t]} {names[e]} {score:.7g}\n" for t, e, score in lines))


def read_enrolled(enroll: DataDir) -> tuple[VectorTable, np.ndarray]:
    """Each speaker's raw mean and count. With no list of speakers, each vector is one."""
    utterances, (spk2utt, name) = enroll.vectors(), enroll.speakers()
    nameless = unknown_speakers(spk2utt, name, "its vectors are not enrolled")
    spk2utt = spk2utt or {key: [key] for key in utterances.keys}
    if not (spk2utt := {who: keys for who, keys in spk2utt.items() if who not in nameless}):
        raise SpldaError(f"{name}: no speaker is known")
    return enrolment_means(utterances, spk2utt, name)


def assign(folder: Path, new: DataDir, out: Path, merge: bool) -> None:
    if out.resolve() == new.path.resolve():
        raise SpldaError(f"{new.path} is an input, and would be overwritten; write elsewhere")
    table = new.vectors()
    provenance = read_provenance(table, new.provenance_files)

    def change(model: Backend) -> Backend:
        old, new = model.known(), (result := model.assigned(table, provenance, merge)).known()
        logger.info(
            "%d speakers have become %d, with %d more vectors; %d merges are proposed",
            *(len(old.names), len(new.names), len(new.keys) - len(old.keys), len(new.merges)),
        )
        return result

    _update(folder, out, change)


def edit_speakers(folder: Path, path: str, out: Path, data: DataDir | None) -> None:
    edits, vectors = _read_edits(path), data.vectors() if data else None
    _update(folder, out, lambda m: m.with_speakers(edited(m.known(), edits, vectors)), vectors)
    logger.info("made %d edits", len(edits))


def _read_edits(path: str) -> list[tuple[str, list[str]]]:
    try:
        with open_list(path, Kind("a file of edits", (), ragged=True)) as sheet:
            return [(f"{sheet.name}, line {line}", words) for line, words in sheet.rows()]
    except SpldaError as error:
        if str(error).endswith("the list is empty"):  # As `merges` often is.
            return []
        raise


def _update(
    folder: Path,
    out: Path,
    change: Callable[[Backend], Backend],
    vectors: VectorTable | None = None,
) -> None:
    """In place, the folder is held from reading to writing, so that writers take turns."""
    in_place = out.resolve() == folder.resolve() and (folder / SPEAKERS_FILE).exists()
    with locked(folder, to_write=True) if in_place else nullcontext():
        model = change(read_folder(folder, as_listed=True, vectors=vectors))
        with saving(out, model.speakers, over_models=False) as draft:
            model.write(draft)


def audit(folder: Path, data: DataDir, out: Path) -> None:
    if recognise(out):  # Its `merges` are of its own speakers.
        raise SpldaError(f"{out} is a model folder; write elsewhere")
    model, table, (spk2utt, name) = read_folder(folder), data.vectors(), data.speakers()
    if not spk2utt:
        raise SpldaError(f"{data.path} has neither utt2spk nor spk2utt, whose labels audit checks")
    listed = known_only(spk2utt_to_utt2spk(spk2utt, name), name, "its vectors are not checked")
    given = Labels.of(table.keys, listed)
    if not 0 < (count := np.count_nonzero(given.index >= 0)) == len(table) == len(listed):
        logger.warning("%s: only %d keys have both a speaker and a vector", name, count)
    found = model.audited(table, given)
    wrong = sum(suspect[3] for suspect in found.suspects)
    logger.info("about %.0f labels are wrong, and %d ids are doubles", wrong, len(found.merges))
    out.mkdir(parents=True, exist_ok=True)
    write_rows(out / "suspects", ((*words, f"{share:.4f}") for *words, share in found.suspects))
    write_rows(out / "merges", found.merges)


def read_folder(
    folder: Path, as_listed: bool = False, vectors: VectorTable | None = None
) -> Backend:
    """As `Backend.load`, without the state of the adaptation."""
    with locked(folder):
        if (folder / RECORD_FILE).exists():
            is_whole(folder, 3)
        return Backend.read(folder).with_speakers_of(folder, as_listed, vectors)
