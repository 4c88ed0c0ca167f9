"""What our model folders hold beside the model, and whether it still belongs to that model."""

from contextlib import suppress
from pathlib import Path

from splda.base.errors import SpldaError
from splda.plda.statistics import Statistics
from splda.store.models import model_files, recognise
from splda.store.records import RECORD_FILE, Record
from splda.store.state_file import SavedState, read_source, read_state

SUMMARY_FILE, STATE_FILE, SPEAKERS_FILE = "summary.npz", "state.npz", "speakers.npz"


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
