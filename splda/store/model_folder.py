"""What our model folders hold beside the model, and whether it still belongs to that model."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import compress
from pathlib import Path

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.keys import first_few
from splda.formats.kaldi.tables import VectorTable
from splda.inputs.raw_model import RawModel
from splda.plda.held_out import of_known
from splda.plda.scale import Scale
from splda.plda.statistics import Statistics
from splda.speakers.value import Speakers
from splda.store.models import MODEL_FILES, model_files, recognise
from splda.store.records import RECORD_FILE, Record
from splda.store.scale_file import read_scale
from splda.store.speakers_file import LISTS, SPEAKERS_FILE, read_speakers, with_listed_edits
from splda.store.state_file import SavedState, read_source, read_state
from splda.store.transaction import BACKUP, locked, replacing

logger = logging.getLogger(__name__)

SUMMARY_FILE, STATE_FILE = "summary.npz", "state.npz"
# All that is written of the speakers, and of the run that found them.
OF_SPEAKERS = SPEAKERS_FILE, *LISTS, STATE_FILE, "review", "history.tsv"
# What else may name a person or hold their vectors. A kill leaves all but the first two.
_TRACES = "log", BACKUP, "checkpoint.*.npz", "checkpoint.*.json", ".*.scratch", ".*.????????.tmp"


def files_of(model: Path) -> list[Path]:
    """A model's files or, where there is none, the ones to ask for."""
    return model_files(model) if recognise(model) else [model / "plda", model / "transform.mat"]


def name_of(model: Path) -> str:
    """For messages. Stage 1 copies the user's model, which they know by another name."""
    with suppress(SpldaError):
        record = Record.read(model / RECORD_FILE, 1)
        if record.origin and not record.foreign(files_of(model)):
            return f"{model} (a copy of {record.origin})"
    return str(model)


def is_whole(path: Path, stage: int) -> bool:
    """False if the user has replaced the model that a stage wrote. Refuses an unfinished one."""
    record = Record.read(path / RECORD_FILE, stage)
    return record.vouches_for(files_of(path)) or not record.outputs


def scale_of(folder: Path, model: RawModel) -> Scale | None:
    """The stored one. A folder of an earlier release gets one from its speakers, if it has any."""
    if (scale := read_scale(folder, model.plda)) or not (folder / SPEAKERS_FILE).exists():
        return scale
    with suppress(SpldaError):  # Whatever needs the speakers says what is wrong with them.
        known = read_speakers(folder)
        if known.sample.shape[1] == len(model.preprocessing.mean) and len(known.rows):
            vectors = model.preprocessing.apply(known.sample)
            return of_known(model.plda, vectors, known.labels[known.rows])
    return None


def read_beside(path: Path, dim: int) -> tuple[Statistics | None, SavedState | None]:
    """The summary of the model's training set, and the state of the run that adapted it."""
    summary_file, state_file = path / SUMMARY_FILE, path / STATE_FILE
    if not is_whole(path, 3 if state_file.exists() else 1):
        return None, None
    summary = read_source(summary_file) if summary_file.exists() else None
    saved = read_state(state_file) if state_file.exists() else None
    return (
        summary if summary and len(summary.scatter) == dim else None,
        saved if saved and saved.state.model().dim == dim else None,
    )


def state_of(path: Path) -> SavedState | None:
    """The state of the run that made an adapted model, unless the user has replaced its result."""
    record, files = Record.read(path / RECORD_FILE, 3), [*files_of(path), *path.glob("utt2spk")]
    if not (record.vouches_for(files) and (path / STATE_FILE).exists()):
        return None
    return read_state(path / STATE_FILE)


@contextmanager
def saving(folder: Path, speakers: Speakers | None, over_models: bool = True) -> Iterator[Path]:
    """Give a place for a model's files, which then replace the folder's. Nothing else is lost.

    Without `over_models`, a model that keeps no speakers is not ours to replace.
    """
    model = [*MODEL_FILES, SUMMARY_FILE, RECORD_FILE]
    with locked(folder, to_write=True):
        keeps = (folder / SPEAKERS_FILE).exists()
        is_ours = keeps or (over_models and (folder / STATE_FILE).exists())
        names = [*model, *(OF_SPEAKERS if is_ours or speakers else ())]
        held = [name for name in names if (folder / name).exists()]
        if not is_ours and (foreign := [n for n in held if not (over_models and n in model)]):
            raise SpldaError(
                f"{folder} is not a folder of kept speakers, and its {first_few(foreign)} would "
                "be overwritten; write elsewhere"
            )
        gained, is_safe = _succession(folder, speakers) if keeps else ([], True)
        if not is_safe:
            logger.warning("%s held other speakers, which are now in its %s", folder, BACKUP)
        elif any(line.startswith("forget") for line in gained):
            names += [path.name for pattern in _TRACES for path in folder.glob(pattern)]
        with replacing(folder, names, [] if is_safe else held) as draft:
            yield draft


def _succession(folder: Path, new: Speakers | None) -> tuple[list[str], bool]:
    """The changes that `new` brings to a folder, and whether its speakers can be spared.

    Refuses to undo the work of another writer, who began from the same speakers.
    """
    try:
        stored = old = read_speakers(folder)
    except SpldaError:
        return [], False
    with suppress(SpldaError):  # Then the list held a move, which only its editor could make.
        old = with_listed_edits(stored, folder)
    if new is None:
        return [], False
    undone = set(old.history) - set(new.history)
    lost = [*compress(old.keys, ~np.isin(old.digests, new.digests))] if undone else []
    is_safe = not lost and all(line.startswith(("add", "first")) for line in undone)
    if not is_safe and old.history[0] == new.history[0]:
        what = f"{len(lost)} vectors ({first_few(lost)})" if lost else "edits"
        raise SpldaError(
            f"{folder} has gained {what} that would be lost. Start from that folder, or remove it"
        )
    return [line for line in new.history if line not in stored.history], is_safe


def listed_speakers(stored: Speakers, folder: Path, vectors: VectorTable | None) -> Speakers:
    speakers = with_listed_edits(stored, folder, vectors)
    if gone := len(stored.keys) - len(speakers.keys):
        logger.warning(
            "%s: forgetting the speakers whose %d lines are gone", folder / "utt2spk", gone
        )
    elif speakers is not stored:
        logger.info("carrying out your changes to %s", folder / "utt2spk")
    return speakers
