import shutil
from pathlib import Path

import pytest

import splda
from splda.formats.kaldi.tables import read_vectors, write_vectors
from tests.harness import (
    rows,
    write_rows,
)
from tests.steps.stand_ins import ARK


@pytest.fixture
def stand_in_files(small_task, small_run, tmp_path, monkeypatch):
    """The source set, preprocessed, with its speakers, its model and some trials."""
    monkeypatch.chdir(tmp_path)
    table = read_vectors(small_task / "source/ivector.ark")
    write_vectors(ARK, table.keys, splda.preprocess(table.vectors))
    shutil.copy(small_task / "source/spk2utt", ".")
    shutil.copy(small_run / "source/plda", ".")
    write_rows(Path("trials"), [(table.keys[0], key) for key in table.keys[:30]])
    write_rows(Path("utt2spk"), [(key, s) for s, *keys in rows("spk2utt") for key in keys])
