"""What stages 1 to 4 share: their options, and how their outputs are replaced or checked."""

import argparse
import glob
import logging
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from splda.base.errors import SpldaError
from splda.cli.options import add_flag, step_parser
from splda.formats.streams import check_writable
from splda.settings import names_of_stage
from splda.workflows.configuration import load_settings
from splda.workflows.job_options import add_job_options, jobs_in
from splda.workflows.recipe.records import Record, of_files, of_settings

if TYPE_CHECKING:
    from splda.workflows.parallel import Jobs

logger = logging.getLogger(__name__)

RECORD_FILE = "stage.json"


def path_or_none(text: str) -> Path | None:
    """run.sh passes an option that it was not given as empty text."""
    return Path(text) if text else None


def recipe_parser(doc: str | None, *paths: str, **options: str) -> argparse.ArgumentParser:
    """A parser of positional `paths`, of `options` that are paths too, and of `--config`."""
    parser = step_parser(doc)
    for name in paths:
        parser.add_argument(name.replace("-", "_"), type=Path, metavar=f"<{name}>")
    for name, meaning in {"config": "a YAML file of settings", **options}.items():
        flag = f"--{name.replace('_', '-')}"
        parser.add_argument(flag, type=path_or_none, metavar="PATH", help=meaning)
    return parser


def stage_parser(doc: str | None, *paths: str, **options: str) -> argparse.ArgumentParser:
    parser = recipe_parser(doc, *paths, **options)
    add_flag(parser, "--check", help="write nothing, and fail if the output is missing or stale")
    add_job_options(parser)
    return parser


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.messages:
            self.messages.append(message)


@dataclass(eq=False)
class Stage(ABC):
    """A stage that writes in `folder`. `options` holds those that `stage_parser` adds."""

    number: ClassVar[int]

    folder: Path
    options: argparse.Namespace

    def __post_init__(self) -> None:
        self.settings, self.warnings = load_settings(self.options.config), _Warnings()

    @property
    @abstractmethod
    def sources(self) -> list[Path | None]:
        """The files and folders that it reads, which must not be written over."""

    @property
    @abstractmethod
    def targets(self) -> list[Path]:
        """Every file that it may write or remove."""

    @abstractmethod
    def products(self) -> list[Path]:
        """The files that later stages cannot do without."""

    @abstractmethod
    def digests(self) -> dict[str, str]:
        """The data that the result depends on, by the name that messages give it."""

    @abstractmethod
    def work(self) -> None:
        """Compute, and then write within `writing`."""

    @property
    def setting_names(self) -> list[str]:
        return names_of_stage(self.number)

    @property
    def record_path(self) -> Path:
        return self.folder / RECORD_FILE

    def jobs(self, name: str = "splda") -> "Jobs | None":
        return jobs_in(self.folder, self.options.nj, self.options.cmd, name)

    def run(self) -> None:
        if self.options.check:
            self.check()
            return
        written = {os.path.realpath(path) for path in (self.folder, *self.targets)}
        for source in filter(None, self.sources):
            if os.path.realpath(source) in written:
                raise SpldaError(f"{source} is an input, and would be overwritten; write elsewhere")
        self.folder.mkdir(parents=True, exist_ok=True)
        check_writable(self.record_path, *self.targets)
        for path in (self.record_path, *self.targets):
            for leftover in self.folder.glob(f".{glob.escape(path.name)}.*.tmp"):  # From a kill.
                leftover.unlink()
        logging.getLogger("splda").addHandler(self.warnings)
        try:
            self.inputs = self.digests() | of_settings(self.settings, self.setting_names)
            self.work()
        finally:
            logging.getLogger("splda").removeHandler(self.warnings)

    def check(self) -> None:
        """Raise unless the outputs are the user's own, or were made from these inputs."""
        record, products = Record.read(self.record_path, self.number), self.products()
        if not (products or record.inputs):
            return
        if record.vouches_for(products):
            record.require(self.folder / name for name in record.outputs)
        elif record.foreign(products) == products:
            return
        if cause := record.change(self.digests(), self.settings, self.setting_names):
            raise record.stale(cause)

    @contextmanager
    def writing(self, *obsolete: Path) -> Iterator[None]:
        """Replace the outputs. What is `obsolete` would pass for this run's, and is removed."""
        with suppress(SpldaError):  # A damaged record does not say whose the files are.
            self._put_aside(Record.read(self.record_path, self.number))
        record = Record(self.record_path, self.number, finished=False)
        record.write()
        for path in obsolete:
            path.unlink(missing_ok=True)
        yield
        outputs = {f.name: of_files([f]) for f in (*self.products(), *self.targets) if f.exists()}
        warnings = self.warnings.messages
        replace(
            record, finished=True, inputs=self.inputs, outputs=outputs, warnings=warnings
        ).write()

    def _put_aside(self, record: Record) -> None:
        for path in record.foreign(self.targets) if record.finished else ():
            (self.folder / ".backup").mkdir(exist_ok=True)
            moved = path.replace(self.folder / ".backup" / path.name)
            logger.info("%s was your own, and is now %s", path, moved)
