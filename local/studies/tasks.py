"""Adaptation tasks held in memory, for studies that run many settings on each."""

import argparse
import logging
import subprocess
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from splda.adaptation import driver
from splda.adaptation.duplicates import mean_without_duplicates
from splda.adaptation.problem import Problem
from splda.adaptation.state import State
from splda.backend import Backend
from splda.base.errors import SpldaError
from splda.base.linalg import pair_dots
from splda.cli.options import positive_int, step_parser
from splda.inputs.labels import training_set
from splda.jobs.cores import available_cores
from splda.plda.metrics import ErrorCurve
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing
from splda.plda.scoring import Scorer
from splda.plda.statistics import Statistics, renumber
from splda.recipe.data import DataDir, Evaluation, find, read_reference
from splda.settings import Settings
from splda.settings.loading import load_settings
from splda.verification.train import statistics_of, train_model

ROOT = Path(__file__).absolute().parents[2]

_In = TypeVar("_In")
_Out = TypeVar("_Out")


class Speakers(NamedTuple):
    """Raw vectors and their true labels."""

    vectors: np.ndarray
    labels: np.ndarray

    def select(self, rows: np.ndarray) -> "Speakers":
        return Speakers(self.vectors[rows], renumber(self.labels[rows]))

    def joined(self, other: "Speakers") -> "Speakers":
        labels = np.append(self.labels, other.labels + self.labels.max() + 1)
        return Speakers(np.vstack([self.vectors, other.vectors]), labels)


class TrialSet(NamedTuple):
    """Trial k sets row `pairs[0, k]` of `enroll`, a mean of `counts` vectors, against a test."""

    enroll: Speakers
    counts: np.ndarray
    test: Speakers
    pairs: np.ndarray
    is_target: np.ndarray


@dataclass(frozen=True, eq=False)
class Source:
    """The labelled set, with what stage 1 makes of it under the default settings.

    Where `source/` holds only a model, that is `given`, and there are no speakers.
    """

    speakers: Speakers
    given: Backend | None = None

    @cached_property
    def backend(self) -> Backend:
        return self.given or Backend.train(*self.speakers)

    @cached_property
    def prepared(self) -> np.ndarray:
        return _preprocessing(self.speakers.vectors).apply(self.speakers.vectors)

    @cached_property
    def summary(self) -> Statistics:
        return statistics_of(self.prepared, self.speakers.labels, "source")

    @cached_property
    def model(self) -> Plda:
        return train_model(self.summary, Settings(), "source")


@dataclass(frozen=True, eq=False)
class Task:
    """`truth` is None without a reference. Only studies of the truth may hand it to adaptation."""

    name: str
    source: Source
    vectors: np.ndarray
    truth: np.ndarray | None
    trials: TrialSet

    @classmethod
    def read(cls, folder: Path) -> "Task":
        if (data := DataDir(folder / "source")).holds_only_a_model:
            source = Source(Speakers(np.empty((0, 0)), np.empty(0, int)), Backend.load(data.path))
        else:
            source = Source(Speakers(*training_set(*data.labelled())))
        adapt, sides = DataDir(folder / "adapt").vectors(), ("enroll", "test")
        enrolled, tested = (DataDir(folder / side) for side in sides)
        found = Evaluation.read(
            enrolled, tested, find(folder, "trials") or folder / "trials", False
        )
        if (is_target := found.trials.is_target) is None:
            raise SpldaError(f"{folder} needs trials with labels")
        listed = find(folder / "reference", "utt2spk")
        reference = read_reference(listed, adapt.keys) if listed else None
        truth = reference.index if reference and reference.index.min() >= 0 else None

        trials, models = found.trials, len(found.enroll)
        rows = found.enroll.rows(trials.enroll_keys, trials.name)[trials.enroll_index]
        columns = found.test.rows(trials.test_keys, trials.name)[trials.test_index]
        # Target trials tie together the models and tests of one speaker.
        ties = (np.ones(is_target.sum()), (rows[is_target], models + columns[is_target]))
        graph = sparse.coo_array(ties, shape=(models + len(found.test),) * 2)
        labels = sparse.csgraph.connected_components(graph, directed=False)[1]
        enroll = Speakers(found.enroll.vectors, labels[:models])
        test = Speakers(found.test.vectors, labels[models:])
        trial_set = TrialSet(enroll, found.counts, test, np.array([rows, columns]), is_target)
        return cls(folder.resolve().name, source, adapt.vectors, truth, trial_set)

    @property
    def speakers(self) -> Speakers:
        if self.truth is None:
            raise SpldaError(f"{self.name}: this needs a reference/utt2spk for all of adapt/")
        return Speakers(self.vectors, self.truth)

    def with_speakers(self, speakers: Speakers) -> "Task":
        return replace(self, vectors=speakers.vectors, truth=speakers.labels)

    @cached_property
    def preprocessing(self) -> Preprocessing:
        return _preprocessing(self.vectors)

    @property
    def prepared(self) -> np.ndarray:
        return self.preprocessing.apply(self.vectors)

    def problem(
        self,
        config: str = "adapt",
        known: np.ndarray | None = None,
        **settings: Any,
    ) -> Problem:
        chosen = load_settings(ROOT / "conf" / f"{config}.yaml", settings)
        return Problem(self.source.model, self.prepared, chosen, self.source.summary, known)

    def adapted(self, config: str = "adapt", **options: Any) -> Backend:
        """What the recipe gives. `options` are those of `Backend.adapt`."""
        path = ROOT / "conf" / f"{config}.yaml"
        return self.source.backend.adapt(self.vectors, config=path, **options)

    def adapt(self, config: str, labels: np.ndarray | None = None, **options: Any) -> State:
        """VB alone, on centred vectors. It starts from `labels`, or from those that are `known`."""
        return driver.adapt(self.problem(config, **options), options.get("known", labels))

    def sides(self, steps: Preprocessing | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The enrolment and test vectors, after these steps or the task's own."""
        steps = steps or self.preprocessing
        return steps.apply(self.trials.enroll.vectors), steps.apply(self.trials.test.vectors)

    def cosines(self) -> np.ndarray:
        (enroll, test), (rows, columns) = self.sides(), self.trials.pairs
        return pair_dots(enroll, rows, test, columns) / enroll.shape[1]

    def scores(self, model: Plda, steps: Preprocessing | None = None) -> np.ndarray:
        return Scorer(model).pair(*self.sides(steps), self.trials.counts).trials(*self.trials.pairs)

    def scores_of(self, backend: Backend) -> np.ndarray:
        return self.scores(backend.plda, backend.preprocessing)

    def eer(self, model: Plda) -> float:
        return ErrorCurve.of(self.scores(model), self.trials.is_target).eer


def _preprocessing(vectors: np.ndarray) -> Preprocessing:
    return Preprocessing(mean_without_duplicates(vectors), np.eye(vectors.shape[1]))


def study_parser(doc: str | None, seeds: int | None = None) -> argparse.ArgumentParser:
    parser = step_parser(doc)
    add = parser.add_argument
    add("folders", type=Path, nargs="*", metavar="<task-dir>", help="(default: the example task)")
    add("--cores", type=positive_int, default=available_cores(), help="runs at once (default: all)")
    if seeds:
        add("--seeds", type=positive_int, default=seeds, help=f"(default: {seeds})")
    return parser


def read_tasks(folders: list[Path]) -> list[Task]:
    if folders:
        return [Task.read(folder) for folder in folders]
    with TemporaryDirectory() as scratch:
        return [Task.read(lay_out_example(Path(scratch) / "ivec-commands"))]


def lay_out_example(folder: Path) -> Path:
    if subprocess.call([sys.executable, ROOT / "local/example/prepare_data.py", folder]):
        raise SpldaError(f"cannot lay out the example task in {folder}")
    return folder


def in_parallel(work: Callable[[_In], _Out], items: Iterable[_In], cores: int) -> list[_Out]:
    """One run on each core, with nothing said: small runs gain little from BLAS's threads."""
    logging.disable(logging.WARNING)
    try:
        with threadpool_limits(1), ThreadPoolExecutor(cores) as pool:
            return list(pool.map(work, items))
    finally:
        logging.disable(logging.NOTSET)


def mean_and_error(values: Iterable[float], form: str) -> str:
    """`mean ± standard error`, each in a format such as "+.1f"."""
    array = np.array(list(values))
    if len(array) < 2:
        return f"{array.mean():{form}}"
    return f"{array.mean():{form}} ± {array.std(ddof=1) / np.sqrt(len(array)):{form.lstrip('+')}}"
