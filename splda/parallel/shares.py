"""Split work on the vectors into jobs.

For job J, a scratch folder holds `work.J.npz`, `shared.npz` with what all jobs' work has in
common, and `vectors.J.npz` if vectors stay from one pass to the next. A result is named for all
that it was made from and outlives a failure, so that a rerun repeats no job that had finished.
"""

import hashlib
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, count, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from splda.base.errors import SpldaError
from splda.base.version import VERSION
from splda.base.work import Runner, Work
from splda.formats.archive import read_archive, write_archive
from splda.jobs.launch import DEFAULT_CMD, run_jobs
from splda.parallel.packing import pack, unpack
from splda.plda.statistics import Statistics
from splda.vb.assignments import from_labels
from splda.vb.passes import Pass

_VERSION = 1


@dataclass(frozen=True)
class Jobs:
    """`nj` jobs through `cmd`, with scratch files and logs under `folder`."""

    cmd: str
    nj: int
    folder: Path
    scratch: str = "scratch"

    @contextmanager
    def passes(self, vectors: np.ndarray, name: str) -> Iterator[Runner]:
        shares, numbers = self._shares(len(vectors)), count(1)
        with self._scratch() as scratch:
            given = _digest([pack(vectors)])
            for job, rows in enumerate(shares, 1):
                _write(scratch / f"vectors.{job}.npz", pack(vectors[rows]))

            def run_pass(work: Work) -> Any:
                parts = [work.share(rows) for rows in shares]
                results = self._run(scratch, parts, f"{name}.{next(numbers)}", given)
                first = next(results)
                return first.join(chain([first], results))

            yield run_pass

    def statistics(self, vectors: np.ndarray, labels: np.ndarray, name: str) -> Statistics:
        with self.passes(vectors, name) as run_pass:
            return run_pass(Pass(from_labels(labels), with_scatter=True)).statistics()

    def spread(self, work: Any, size: int, name: str) -> Iterator[Any]:
        """The results, in order, of work that brings its own data and splits in `size` places."""
        with self._scratch() as scratch:
            yield from self._run(scratch, [work.share(part) for part in self._shares(size)], name)

    def _shares(self, size: int) -> list[slice]:
        edges = np.linspace(0, size, min(self.nj, size) + 1).astype(int).tolist()
        return [slice(start, stop) for start, stop in pairwise(edges)]

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        scratch = (self.folder / self.scratch).absolute()
        scratch.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
        except BaseException:
            for path in set(scratch.iterdir()) - set(scratch.glob("result.*.npz")):
                path.unlink(missing_ok=True)
            with suppress(OSError):  # It holds results.
                scratch.rmdir()
            raise
        shutil.rmtree(scratch, ignore_errors=True)

    def _run(
        self, scratch: Path, parts: Sequence[Any], name: str, given: str = ""
    ) -> Iterator[Any]:
        packed = [pack(part) for part in parts]
        shared = {
            key: value
            for key, value in packed[0].items()
            if all(arrays[key] is value for arrays in packed)
        }
        own = [{k: v for k, v in arrays.items() if k not in shared} for arrays in packed]
        digest = _digest([{"version": VERSION, "vectors": given}, shared, *own])
        results = [_result(scratch, digest, job) for job in range(1, len(parts) + 1)]
        if not all(path.exists() for path in results):
            _write(scratch / "shared.npz", shared)
            for job, arrays in enumerate(own, 1):
                _write(
                    scratch / f"work.{job}.npz",
                    arrays | {"digest": digest, "takes_vectors": bool(given)},
                )
            command = [sys.executable, "-m", "splda", "run-job", str(scratch), "JOB"]
            log = self.folder / "log" / f"{name}.JOB.log"
            run_jobs(self.cmd or DEFAULT_CMD, len(parts), log, command)
            for job, path in enumerate(results, 1):
                if not path.exists():
                    log = log.with_name(f"{name}.{job}.log")
                    raise SpldaError(f"job {job} was lost, as it left no result; its log is {log}")
        return (unpack(_read(path)) for path in results)


def run_job(scratch: Path, job: int) -> None:
    own = _read(scratch / f"work.{job}.npz")
    if (path := _result(scratch, str(own["digest"]), job)).exists():
        return
    work = unpack(_read(scratch / "shared.npz") | own)
    vectors = scratch / f"vectors.{job}.npz"
    _write(path, pack(work.run(unpack(_read(vectors))) if own["takes_vectors"] else work.run()))


def _result(scratch: Path, digest: str, job: int) -> Path:
    return scratch / f"result.{digest}.{job}.npz"


def _digest(sets: Sequence[dict[str, Any]]) -> str:
    hashed = hashlib.sha256()
    for name, value in chain.from_iterable(arrays.items() for arrays in sets):
        array = np.ascontiguousarray(value)
        hashed.update(f"{name} {array.dtype} {array.shape}".encode())
        hashed.update(array.ravel().view(np.uint8).data)
    return hashed.hexdigest()[:16]


def _write(path: Path, arrays: dict[str, Any]) -> None:
    write_archive(path, "job", _VERSION, arrays)


def _read(path: Path) -> dict[str, np.ndarray]:
    return read_archive(path, "job", _VERSION)
