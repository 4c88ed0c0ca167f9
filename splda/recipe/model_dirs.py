"""Model folders as the stages' inputs: ours, or the user's own."""

from dataclasses import replace
from pathlib import Path

from splda.adaptation.problem import SourceSummary
from splda.backend.models import ModelFolder, model_files, recognise
from splda.backend.state_file import SavedState, read_source, read_state
from splda.base.linalg import blocks
from splda.formats.kaldi.tables import VectorTable
from splda.recipe.records import Record
from splda.recipe.stage import RECORD_FILE

SUMMARY_FILE, STATE_FILE = "summary.npz", "state.npz"


def files_of(model: Path) -> list[Path]:
    """A model's files or, where there is none, the ones to ask for."""
    return model_files(model) if recognise(model) else [model / "plda", model / "transform.mat"]


def read_model(path: Path, stage: int) -> tuple[ModelFolder, bool]:
    """The model, and whether the other files beside it still belong to it."""
    model, record = ModelFolder.read(path), Record.read(path / RECORD_FILE, stage)
    return model, record.vouches_for(files_of(path)) or not record.outputs


def read_source_model(path: Path) -> tuple[ModelFolder, SourceSummary | None]:
    model, is_whole = read_model(path, 1)
    if not (is_whole and (path / SUMMARY_FILE).exists()):
        return model, None
    summary = read_source(path / SUMMARY_FILE)
    return model, summary if len(summary.statistics.scatter) == model.plda.dim else None


def state_of(path: Path) -> SavedState | None:
    """The state of the run that made an adapted model, unless the user has replaced its result."""
    record, files = Record.read(path / RECORD_FILE, 3), [*files_of(path), *path.glob("utt2spk")]
    if not (record.vouches_for(files) and (path / STATE_FILE).exists()):
        return None
    return read_state(path / STATE_FILE)


def prepare_in_place(model: ModelFolder, table: VectorTable) -> VectorTable:
    """Preprocess with no second copy of the vectors, where they keep their size. Spends `table`."""
    if model.plda.dim != table.vectors.shape[1] or not table.vectors.flags.writeable:
        return model.prepare(table)
    for rows in blocks(*table.vectors.shape):
        table.vectors[rows] = model.prepare(replace(table, vectors=table.vectors[rows])).vectors
    return table
