"""`stage.json`: what a stage wrote, and what from. Any other file is the user's own."""

import hashlib
import json
import logging
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from splda.base.errors import SpldaError
from splda.base.linalg import blocks
from splda.formats.kaldi.tables import VectorTable
from splda.formats.streams import read_bytes, write_text
from splda.settings import Settings, as_text
from splda.store import released_records as released
from splda.store.transaction import settle

logger = logging.getLogger(__name__)

RECORD_FILE, RECORD_VERSION = "stage.json", 2
_TASKS = {1: "training", 2: "clustering", 3: "adaptation", 4: "scoring"}


@dataclass(frozen=True)
class Record:
    """`inputs` and `outputs` hold digests, by the names that messages give them.

    Where there is no file, all but `path` and `stage` are empty.
    """

    path: Path
    stage: int
    inputs: dict[str, str] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    finished: bool = True
    format_version: int = RECORD_VERSION
    origin: str = ""  # The user's model, if the stage copied one.

    @classmethod
    def read(cls, path: Path, stage: int) -> "Record":
        """`stage` is the one that is expected to have written it."""
        settle(path.parent)
        try:
            content = json.loads(read_bytes(path)) if path.exists() else released.stand_in(path)
        except (ValueError, RecursionError):
            content = "damaged"
        match content:
            case None:
                return cls(path, stage)
            case {"format_version": int(version)} if version > RECORD_VERSION:
                raise SpldaError(f"{path} was written by a newer splda; upgrade splda")
            case {"format_version": 1, "inputs": dict(inputs), "warnings": list(warnings)}:
                stage, files = released.outputs(path, inputs)
                outputs = {file.name: of_files([file]) for file in files}
                return cls(path, stage, inputs, outputs, warnings, format_version=1)
            case {
                "stage": 1 | 2 | 3 | 4 as stage,
                "finished": bool(finished),
                "inputs": dict(inputs),
                "outputs": dict(outputs),
                "warnings": list(warnings),
            }:
                origin = str(content.get("origin", ""))
                return cls(path, stage, inputs, outputs, warnings, finished, origin=origin)
        raise SpldaError(f"{path} is damaged. Run again with --stage {stage}")

    def write(self) -> None:
        content = {name: value for name, value in vars(self).items() if name != "path"}
        write_text(self.path, json.dumps(content, indent=1) + "\n")

    def foreign(self, files: Iterable[Path]) -> list[Path]:
        """Those that exist, and are not as the stage wrote them."""
        return [f for f in files if f.is_file() and of_files([f]) != self.outputs.get(f.name)]

    def vouches_for(self, files: list[Path]) -> bool:
        """Call before using the files. Those that are the user's own are named in the log."""
        self.require(files)
        if not self.finished:
            raise self.stale("it did not finish")
        if own := self.foreign(files):
            logger.info("using your own %s", ", ".join(map(str, own)))
        return not own

    def require(self, files: Iterable[Path]) -> None:
        if missing := [file for file in files if not file.exists()]:
            raise SpldaError(f"{missing[0]} is missing, and {self} makes it. {self._again}")

    def change(self, data: dict[str, str], settings: Settings, names: list[str]) -> str | None:
        """What differs between these inputs and those that the stage had."""
        then, now = self.inputs, data | of_settings(settings, names)
        if self.format_version == 1:
            then, now = released.comparable(self.stage, then, data, settings)
        changed = (name for name in now | then if then.get(name) != now.get(name))
        return next((f"{name} has changed since it ran" for name in changed), None)

    def stale(self, cause: str) -> SpldaError:
        return SpldaError(f"{self} is stale: {cause}. {self._again}")

    @property
    def _again(self) -> str:
        return f"Run again with --stage {self.stage}"

    def __str__(self) -> str:
        return f"stage {self.stage} ({_TASKS[self.stage]})"


def digest(*parts: np.ndarray | bytes) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part if isinstance(part, bytes) else np.ascontiguousarray(part).data)
    return hashed.hexdigest()[:32]


def fingerprint(inputs: dict[str, str]) -> str:
    return digest(json.dumps(inputs, sort_keys=True).encode())


# Data is digested as read and not as stored, since an scp says nothing of the arks behind it.
def of_table(table: VectorTable) -> str:
    hashed = hashlib.sha256("\n".join(table.keys).encode())
    for rows in blocks(*table.vectors.shape):
        hashed.update(np.ascontiguousarray(table.vectors[rows]).data)
    return hashed.hexdigest()[:32]


def of_files(paths: Iterable[Path]) -> str:
    """One digest of those that exist."""
    hashed = hashlib.sha256()
    for path in filter(Path.is_file, paths):
        with path.open("rb") as file:
            while block := file.read(1 << 22):
                hashed.update(block)
    return hashed.hexdigest()[:32]


def of_labels(pairs: Iterable[tuple[str, str]]) -> str:
    return digest("\n".join(sorted(map(" ".join, pairs))).encode())


def of_settings(settings: Settings, names: list[str]) -> dict[str, str]:
    """Leaving out defaults keeps old records good when a release adds a setting."""
    defaults = Settings()
    return {
        f"the setting '{name}'": as_text(getattr(settings, name))
        for name in names
        if getattr(settings, name) != getattr(defaults, name)
    }
