"""Kaldi's data folders, which are only ever read."""

import argparse
import logging
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.folders import VECTOR_FILES, find, table_files
from splda.formats.json_vectors import owners_in
from splda.formats.kaldi.keys import ALL_KEYS, UsedKeys, places_of, spelt_as
from splda.formats.kaldi.lists import known_only, read_spk2utt, read_utt2spk, utt2spk_to_spk2utt
from splda.formats.kaldi.tables import VectorTable
from splda.formats.kaldi.trials import Trials, read_trials
from splda.inputs.checks import check_dimension, read_within_limits
from splda.inputs.labels import Labels
from splda.inputs.relations import Lists
from splda.large import LARGE
from splda.store.models import recognise
from splda.verification.score import enrolment_means, scorable

logger = logging.getLogger(__name__)

NO_TRIALS = NO_SOURCE = Path("/dev/null")


@dataclass(frozen=True)
class DataDir:
    """A folder of vectors, or a file of them. Each list that is given replaces the folder's own."""

    path: Path
    spk2utt: Path | None = None
    lists: Lists = field(default_factory=Lists)

    @classmethod
    def unlabelled(cls, args: argparse.Namespace) -> "DataDir":
        """The <adapt-dir> of a command line, with the lists among its options."""
        return cls(args.adapt_dir, None, Lists(*(getattr(args, name) for name in Lists._fields)))

    @property
    def provenance_files(self) -> Lists:
        """Groups and pairs are used only when asked for."""
        own = {
            name: getattr(self.lists, name) or find(self.path, name) for name in Lists._fields[:2]
        }
        return self.lists._replace(**own)

    @property
    def holds_only_a_model(self) -> bool:
        return bool(recognise(self.path)) and not find(self.path, *VECTOR_FILES)

    def vectors(self, used: UsedKeys = ALL_KEYS) -> VectorTable:
        return read_within_limits(self._table_path(), used)

    def many_vectors(self) -> VectorTable:
        """Those of a large set stay in their files, and are read by indexing."""
        return read_within_limits(self._table_path(), most=LARGE)

    def speakers(self, repeats: bool = False) -> tuple[dict[str, list[str]], str]:
        """The `spk2utt`, made from `utt2spk` if need be, and the name of the file."""
        path = self.spk2utt or find(self.path, "spk2utt", "utt2spk")
        if path is None and self.path.suffix == ".json":
            named = owners_in(self.vectors().keys)
            if any(key != name for key, name in named.items()):
                return utt2spk_to_spk2utt(named), str(self.path)
        if path is None:
            return {}, str(self.path)
        if path.name.startswith("utt2spk"):
            return utt2spk_to_spk2utt(read_utt2spk(path)), str(path)
        return read_spk2utt(path, allow_empty=True, repeats=repeats), str(path)

    def labelled(self) -> tuple[VectorTable, dict[str, list[str]], str]:
        """The vectors, with their speakers and the name of that list."""
        spk2utt, name = self.speakers(repeats=True)
        if not spk2utt:
            if self._table_path().is_dir():  # A folder that is missing or empty has no list either.
                table_files(self.path)
            raise SpldaError(f"{self.path} has neither spk2utt nor utt2spk; give --source-spk2utt")
        return self.vectors(UsedKeys(chain(*spk2utt.values()))), spk2utt, name

    def _table_path(self) -> Path:
        if not self.path.exists():
            raise SpldaError(f"the folder {self.path} is missing")
        return self.path


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Raw enrolment means with their counts, raw test vectors, and the trials between them."""

    enroll: VectorTable
    counts: np.ndarray
    test: VectorTable
    trials: Trials

    @classmethod
    def read(cls, enroll: DataDir, test: DataDir, path: Path, skip_missing: bool) -> "Evaluation":
        """A trial's first key is a model of the list or, failing that, an utterance."""
        trials, (spk2utt, name) = read_trials(path), enroll.speakers()
        spk2utt = dict(zip(spelt_as([*spk2utt], trials.enroll_keys), spk2utt.values(), strict=True))
        used = list(chain(*(spk2utt.get(key, [key]) for key in trials.enroll_keys)))
        if enroll.path == test.path:
            utterances = tests = test.vectors(UsedKeys(used + trials.test_keys))
        else:
            utterances = enroll.vectors(UsedKeys(used))
            tests = test.vectors(UsedKeys(trials.test_keys))
        check_dimension(tests, utterances.vectors.shape[1], utterances.name)
        unlisted = [key for key in trials.enroll_keys if key not in spk2utt]
        places = zip(unlisted, places_of(unlisted, utterances.keys), strict=True)
        spk2utt |= {key: [utterances.keys[row]] for key, row in places if row >= 0}
        tests = tests.spelt_as(trials.test_keys)
        if not spk2utt:
            raise SpldaError(
                f"{path}: its models are not utterances of {name}, which has neither spk2utt nor "
                "utt2spk; give --enroll-spk2utt"
            )
        means, counts = enrolment_means(utterances, spk2utt, name)
        return cls(means, counts, tests, scorable(trials, {name: means.keys}, tests, skip_missing))


def read_reference(path: Path, keys: list[str]) -> Labels:
    """The true speakers of the adaptation vectors, of those that the list covers."""
    labels = Labels.of(
        keys, known_only(read_utt2spk(path), str(path), "its vectors are not judged")
    )
    if not labels.names:
        raise SpldaError(f"{path}: none of its utterances is among the adaptation vectors")
    if missing := np.count_nonzero(labels.index < 0):
        logger.warning("%s: %d adaptation vectors are not listed, nor judged", path, missing)
    return labels
