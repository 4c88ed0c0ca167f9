"""Which stages are done, and whether what they were made from has changed since.

A stage's record is written after its outputs and removed before them, so that it vouches for all.
"""

import hashlib
import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.lists import read_utt2spk
from splda.formats.kaldi.tables import VectorTable
from splda.formats.streams import read_bytes, write_text
from splda.settings import Settings, as_text
from splda.workflows.models import MODEL_FILES
from splda.workflows.recipe.run import Run

RECORD_VERSION = 1
SOURCE_SUMMARY = "summary.npz"


@dataclass(frozen=True)
class Stage:
    number: int
    task: str
    folder: str
    outputs: tuple[str, ...]

    def __str__(self) -> str:
        return f"stage {self.number} ({self.task})"


TRAIN = Stage(1, "training", "source", MODEL_FILES)
CLUSTER = Stage(2, "clustering", "init", ("utt2spk",))
ADAPT = Stage(3, "adaptation", "adapt", (*MODEL_FILES, "utt2spk", "state.npz"))
SCORE = Stage(4, "scoring", "scores", ("unadapted", "adapted"))
STAGES = (TRAIN, CLUSTER, ADAPT, SCORE)


class Records(logging.Handler):
    """The records of one experiment. As a handler, it keeps the current stage's warnings."""

    def __init__(self, run: Run) -> None:
        super().__init__(logging.WARNING)
        self.run = run
        self.warnings: list[str] = []
        self._inputs: dict[Stage, dict[str, str]] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.warnings:
            self.warnings.append(message)

    def folder(self, stage: Stage) -> Path:
        return self.run.exp / stage.folder

    def require(self, last: Stage) -> None:
        """Raise unless every stage up to `last` is done, and still up to date."""
        stages = [stage for stage in STAGES[: last.number] if self._outputs(stage)]
        missing = [
            (path, stage)
            for stage in stages
            if (path := next((p for p in self._outputs(stage) if not p.exists()), None))
        ]
        if missing:
            causes = "; ".join(
                f"{path} is missing, and {stage} makes it" for path, stage in missing
            )
            raise SpldaError(f"{causes}. Run again with --stage {missing[0][1].number}")
        for stage in stages:
            if cause := self._why_stale(stage):
                raise SpldaError(
                    f"{stage} is stale: {cause}. Run again with --stage {stage.number}"
                )

    def warnings_of(self, stage: Stage) -> list[str]:
        return list(map(str, self._read(stage).get("warnings", [])))

    @contextmanager
    def working_on(self, stage: Stage) -> Iterator[Path]:
        """Begin a stage, whose folder this gives. Its inputs are noted before it reads them."""
        if stage.number > 1:
            self.require(STAGES[stage.number - 2])
        self.inputs(stage)
        folder = self.folder(stage)
        folder.mkdir(parents=True, exist_ok=True)
        for leftover in folder.glob(".*.tmp"):  # From a run that was killed.
            leftover.unlink()
        logging.getLogger("splda").addHandler(self)
        try:
            yield folder
        finally:
            logging.getLogger("splda").removeHandler(self)

    @contextmanager
    def writing(self, stage: Stage) -> Iterator[None]:
        """Replace a stage's outputs."""
        self._path(stage).unlink(missing_ok=True)
        yield
        record = {
            "format_version": RECORD_VERSION,
            "inputs": self.inputs(stage),
            "warnings": self.warnings,
        }
        write_text(self._path(stage), json.dumps(record, indent=1) + "\n")

    def inputs(self, stage: Stage) -> dict[str, str]:
        """Everything that a stage's result depends on, by the name that messages give it."""
        if stage not in self._inputs:
            settings = self.run.settings
            values = settings.of_stage(stage.number)
            if stage == CLUSTER and isinstance(settings.num_speakers, tuple):
                values |= settings.of_stage(ADAPT.number)  # VB is run to choose among the counts.
            # Leaving out defaults keeps old records good when a release adds a setting.
            defaults = Settings()
            self._inputs[stage] = self._data_of(stage) | {
                f"the setting '{name}'": as_text(value)
                for name, value in values.items()
                if value != getattr(defaults, name)
            }
        return self._inputs[stage]

    def fingerprint(self, stage: Stage) -> str:
        """A name for the inputs of a stage and of all before it."""
        inputs = [self.inputs(earlier) for earlier in STAGES[: stage.number]]
        return _digest(json.dumps(inputs, sort_keys=True).encode())

    def _data_of(self, stage: Stage) -> dict[str, str]:
        run, data = self.run, self.run.data
        if stage == TRAIN and run.given_model:
            return {"the given model": _of_files([run.given_model / name for name in MODEL_FILES])}
        if stage == TRAIN:
            return {
                "the data in source/": _of_table(data.vectors("source")),
                "the speaker list of source/": _of_labels(data.source_labels()[0]),
            }
        before = STAGES[stage.number - 2]
        inputs = {f"the output of {before}": _of_files(self._outputs(before))}
        if stage == SCORE:
            return inputs | {"the data in enroll/, test/ or trials": self._of_evaluation}
        if stage == CLUSTER:
            inputs["the data in adapt/"] = _of_table(data.vectors("adapt"))
            inputs |= {f"adapt/{p.name}": _of_files([p]) for p in data.provenance_files() if p}
            option, labels = "--start-labels", run.start_labels
        else:
            inputs["what the earlier stages were made from"] = self.fingerprint(CLUSTER)
            option, labels = "--known-labels", run.known_labels
        return inputs | ({option: _of_labels(read_utt2spk(labels))} if labels else {})

    @cached_property
    def _of_evaluation(self) -> str:
        if (found := self.run.data.evaluation(self.run.settings.skip_missing_trials)) is None:
            return ""
        trials = found.trials
        keys = "\n".join(trials.enroll_keys + trials.test_keys).encode()
        tables = (_of_table(found.enroll) + _of_table(found.test)).encode()
        return _digest(tables, found.counts, keys, trials.enroll_index, trials.test_index)

    def _outputs(self, stage: Stage) -> list[Path]:
        if stage == SCORE and self.run.data.trials_file is None:
            return []
        summary = [SOURCE_SUMMARY] if stage == TRAIN and not self.run.given_model else []
        return [self.folder(stage) / name for name in (*stage.outputs, *summary)]

    def _why_stale(self, stage: Stage) -> str | None:
        record = self._read(stage)
        if "inputs" not in record:
            return "it did not finish"
        then, now = record["inputs"], self.inputs(stage)
        changed = [name for name in {**now, **then} if then.get(name) != now.get(name)]
        return f"{changed[0]} has changed since it ran" if changed else None

    def _read(self, stage: Stage) -> dict:
        path = self._path(stage)
        if not path.exists():
            return {}
        try:
            record = json.loads(read_bytes(path))
        except (ValueError, RecursionError):
            record = None
        match record:
            case {"format_version": int(version)} if version > RECORD_VERSION:
                raise SpldaError(f"{path} was written by a newer splda; upgrade splda")
            case {"format_version": int(), "inputs": dict(), "warnings": list()}:
                return record
        raise SpldaError(f"{path} is damaged. Run again with --stage {stage.number}")

    def _path(self, stage: Stage) -> Path:
        return self.folder(stage) / "stage.json"


def _digest(*parts: np.ndarray | bytes) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part if isinstance(part, bytes) else np.ascontiguousarray(part).data)
    return hashed.hexdigest()[:32]


# Data is digested as read and not as stored, since an scp says nothing of the arks behind it.
def _of_table(table: VectorTable) -> str:
    return _digest("\n".join(table.keys).encode(), table.vectors)


def _of_labels(utt2spk: dict[str, str]) -> str:
    return _digest("\n".join(sorted(map(" ".join, utt2spk.items()))).encode())


def _of_files(paths: list[Path]) -> str:
    return _digest(*map(read_bytes, paths))
