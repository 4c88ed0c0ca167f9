"""What stages 1 to 4 share: how their outputs are replaced or checked."""

import argparse
import glob
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from splda.base.errors import SpldaError
from splda.base.warnings import Warnings
from splda.formats.streams import check_writable, claim_outputs
from splda.parallel import jobs_in
from splda.settings import names_of_stage
from splda.settings.loading import load_settings
from splda.store.records import RECORD_FILE, Record, of_files, of_settings
from splda.store.speakers_file import SPEAKERS_FILE
from splda.store.transaction import BACKUP, locked, replacing

if TYPE_CHECKING:
    from splda.parallel.shares import Jobs

logger = logging.getLogger(__name__)


class Stage(Warnings):
    """One run of a stage, or with `--check` one check of it. It keeps its warnings.

    Args:
        options: holds those that `stage_parser` adds.
        targets: every file that it may write or remove, all in one folder.
        products: gives those that later stages cannot do without.
        sources: the files and folders that it reads, which must not be written over.
    """

    def __init__(
        self,
        number: int,
        options: argparse.Namespace,
        targets: list[Path],
        products: Callable[[], list[Path]],
        sources: list[Path | None],
        record: Path | None = None,
    ) -> None:
        super().__init__()
        self.number, self.settings = number, load_settings(options.config)
        self._options, self._sources = options, sources
        self._targets, self._products, self._folder = targets, products, targets[0].parent
        self._path = record or self._folder / RECORD_FILE

    def __enter__(self) -> "Stage":
        if not self._options.check:
            self._make_room()
        super().__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        claim_outputs()

    def is_users_own(self) -> bool:
        """With `--check`, whether the user made all the output, which no input can make stale."""
        if not self._options.check:
            return False
        record, products = Record.read(self._path, self.number), self._products()
        if record.vouches_for(products):
            record.require(self._folder / name for name in record.outputs)
            return not record.inputs
        return record.foreign(products) == products

    def is_up_to_date(self, digests: dict[str, str], settings: list[str] | None = None) -> bool:
        """Note what the result depends on. With `--check` that is all: true, or an error."""
        names = settings or names_of_stage(self.number)
        self.inputs = digests | of_settings(self.settings, names)
        if self._options.check:
            record = Record.read(self._path, self.number)
            if cause := record.change(digests, self.settings, names):
                raise record.stale(cause)
        return self._options.check

    def jobs(self, name: str = "splda") -> "Jobs | None":
        return jobs_in(self._folder, self._options.nj, self._options.cmd, name)

    @contextmanager
    def writing(self, *obsolete: Path) -> Iterator[None]:
        """Replace the outputs in turn. What is `obsolete` would pass for this run's, and goes."""
        for path in self._users_files():
            (self._folder / BACKUP).mkdir(exist_ok=True)
            path.replace(self._folder / BACKUP / path.name)
        Record(self._path, self.number, finished=False).write()
        for path in obsolete:
            path.unlink(missing_ok=True)
        yield
        self._record(self._folder, self._targets)

    @contextmanager
    def writing_model(self, origin: str = "") -> Iterator[Path]:
        """Give a folder for the outputs, which then replace the old ones all at once."""
        with locked(self._folder, to_write=True):
            own = [path.name for path in self._users_files()]
            with replacing(self._folder, [path.name for path in self._targets], own) as draft:
                yield draft
                self._record(draft, [draft / path.name for path in self._targets], origin)

    def _record(self, folder: Path, files: list[Path], origin: str = "") -> None:
        outputs = {path.name: of_files([path]) for path in files if path.exists()}
        path = folder / self._path.name
        Record(path, self.number, self.inputs, outputs, self.warnings, origin=origin).write()

    def _make_room(self) -> None:
        written = {os.path.realpath(path) for path in (self._folder, *self._targets)}
        for source in filter(None, self._sources):
            if os.path.realpath(source) in written:
                raise SpldaError(f"{source} is an input, and would be overwritten; write elsewhere")
        maker = record.stage if (record := self._last_record()) else self.number
        if self.number < 3 and (self._folder / SPEAKERS_FILE).exists():
            maker = 3
        if maker != self.number:
            raise SpldaError(f"{self._folder} holds the output of stage {maker}; write elsewhere")
        self._folder.mkdir(parents=True, exist_ok=True)
        check_writable(self._path, *self._targets)
        claim_outputs(*self._targets)
        for path in (self._path, *self._targets):
            for leftover in self._folder.glob(f".{glob.escape(path.name)}.*.tmp"):  # From a kill.
                leftover.unlink()

    def _last_record(self) -> Record | None:
        """A damaged record does not say whose the files are."""
        with suppress(SpldaError):
            return Record.read(self._path, self.number)
        return None

    def _users_files(self) -> list[Path]:
        record = self._last_record()
        own = record.foreign(self._targets) if record and record.finished else []
        for path in own:
            logger.info("%s was your own, and is now %s", path, self._folder / BACKUP / path.name)
        return own
