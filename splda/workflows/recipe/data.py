"""The user's `--data` folder, which is only ever read."""

import logging
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.lists import (
    read_spk2utt,
    read_utt2spk,
    spk2utt_to_utt2spk,
    utt2spk_to_spk2utt,
)
from splda.formats.kaldi.tables import VectorTable, read_vector_file
from splda.formats.kaldi.trials import Trials, read_trials
from splda.workflows.checks import check_dimension, check_limits
from splda.workflows.labels import Labels
from splda.workflows.scoring import enrolment_means, scorable

logger = logging.getLogger(__name__)

VECTOR_FILES = ("ivector.scp", "xvector.scp", "ivector.ark", "xvector.ark")


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Raw enrolment means with their counts, raw test vectors, and the trials between them."""

    enroll: VectorTable
    counts: np.ndarray
    test: VectorTable
    trials: Trials


@dataclass(frozen=True)
class DataFolder:
    root: Path

    def vectors(self, part: str) -> VectorTable:
        path = self._find(part, *VECTOR_FILES)
        if path is None:
            folder = self.root / part
            if not folder.is_dir():
                raise SpldaError(f"the folder {folder} is missing")
            raise SpldaError(f"{folder} has no vectors: expected one of {', '.join(VECTOR_FILES)}")
        table = read_vector_file(path)
        check_limits(table)
        return table

    def provenance_files(self) -> tuple[Path | None, Path | None]:
        return self._find("adapt", "utt2uniq"), self._find("adapt", "segments")

    def has_vectors(self, part: str) -> bool:
        return self._find(part, *VECTOR_FILES) is not None

    def speakers(self, part: str) -> tuple[dict[str, list[str]], str]:
        """A part's `spk2utt`, made from `utt2spk` if need be, and the name of the file."""
        path = self._find(part, "spk2utt", "utt2spk")
        if path is None:
            raise SpldaError(f"{self.root / part} has neither spk2utt nor utt2spk")
        if path.name.startswith("spk2utt"):
            return read_spk2utt(path), str(path)
        return utt2spk_to_spk2utt(read_utt2spk(path)), str(path)

    def source_labels(self) -> tuple[dict[str, str], str]:
        spk2utt, name = self.speakers("source")
        return spk2utt_to_utt2spk(spk2utt, name), name

    @cached_property
    def trials_file(self) -> Path | None:
        return self._find(".", "trials")

    def evaluation(self, skip_missing: bool) -> Evaluation | None:
        if self.trials_file is None:
            return None
        utterances, test = self.vectors("enroll"), self.vectors("test")
        check_dimension(test, utterances.vectors.shape[1], utterances.name)
        enroll, counts = enrolment_means(utterances, *self.speakers("enroll"))
        trials = scorable(read_trials(self.trials_file), enroll, test, skip_missing)
        return Evaluation(enroll, counts, test, trials)

    def reference(self, keys: list[str]) -> Labels | None:
        """The true speakers of the adaptation vectors, of those that the list covers."""
        path = self._find("reference", "utt2spk")
        if path is None:
            return None
        labels = Labels.of(keys, read_utt2spk(path))
        if not labels.names:
            raise SpldaError(f"{path}: none of its utterances is in {self.root / 'adapt'}")
        if missing := np.count_nonzero(labels.index < 0):
            logger.warning("%s: %d adaptation vectors are not listed, nor judged", path, missing)
        return labels

    @property
    def is_synthetic(self) -> bool:
        return (self.root / "SYNTHETIC").exists()

    def _find(self, part: str, *names: str) -> Path | None:
        paths = (self.root / part / f"{name}{ending}" for name in names for ending in ("", ".gz"))
        return next((path for path in paths if path.exists() or path.is_symlink()), None)
