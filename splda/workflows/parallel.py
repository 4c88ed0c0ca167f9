"""Split statistics, q(θ) and scoring into jobs, each of which reads only its share of the vectors.

For job J, a scratch folder holds `work.J.npz`, `shared.npz` with what all jobs' work has in
common, `vectors.J.npz` if vectors stay from one pass to the next, and then `result.J.npz`.
"""

import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from splda.formats.archive import read_archive, write_archive
from splda.jobs.launch import DEFAULT_CMD, run_jobs
from splda.maths.statistics import Statistics
from splda.maths.vb.assignments import from_labels
from splda.maths.vb.passes import Pass, PassResult, PassRunner, in_process
from splda.workflows.packing import pack, unpack
from splda.workflows.scoring import TrialScoring

_VERSION = 1


@dataclass(frozen=True)
class Jobs:
    """`nj` jobs through `cmd`, with scratch files and logs under `folder`."""

    cmd: str
    nj: int
    folder: Path
    scratch: str = "scratch"

    @property
    def wanted(self) -> bool:
        return self.nj > 1 or bool(self.cmd)

    @contextmanager
    def passes(self, vectors: np.ndarray, name: str) -> Iterator[PassRunner]:
        if not self.wanted:
            yield in_process(vectors)
            return
        shares, numbers = self._shares(len(vectors)), count(1)
        with self._scratch() as scratch:
            for job, rows in enumerate(shares, 1):
                _write(scratch / f"vectors.{job}.npz", pack(vectors[rows]))

            def run_pass(work: Pass) -> PassResult:
                parts = [work.share(rows) for rows in shares]
                return PassResult.join(self._run(scratch, parts, f"{name}.{next(numbers)}"))

            yield run_pass

    def statistics(self, vectors: np.ndarray, labels: np.ndarray, name: str) -> Statistics:
        with self.passes(vectors, name) as run_pass:
            return run_pass(Pass(from_labels(labels), with_scatter=True)).statistics()

    def score(self, scoring: TrialScoring, name: str) -> np.ndarray:
        if not self.wanted:
            return scoring.run()
        parts = [scoring.share(trials) for trials in self._shares(len(scoring.enroll_index))]
        with self._scratch() as scratch:
            return np.concatenate(list(self._run(scratch, parts, name)))

    def _shares(self, size: int) -> list[slice]:
        edges = np.linspace(0, size, min(self.nj, size) + 1).astype(int).tolist()
        return [slice(start, stop) for start, stop in pairwise(edges)]

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        scratch = (self.folder / self.scratch).absolute()
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(parents=True)
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def _run(self, scratch: Path, parts: Sequence[Any], name: str) -> Iterator[Any]:
        packed = [pack(part) for part in parts]
        shared = {
            key: value
            for key, value in packed[0].items()
            if all(arrays[key] is value for arrays in packed)
        }
        _write(scratch / "shared.npz", shared)
        for job, arrays in enumerate(packed, 1):
            _write(
                scratch / f"work.{job}.npz", {k: v for k, v in arrays.items() if k not in shared}
            )
            (scratch / f"result.{job}.npz").unlink(missing_ok=True)
        command = [sys.executable, "-m", "splda", "run-job", str(scratch), "JOB"]
        log = self.folder / "log" / f"{name}.JOB.log"
        run_jobs(self.cmd or DEFAULT_CMD, len(parts), log, command)
        return (unpack(_read(scratch / f"result.{job}.npz")) for job in range(1, len(parts) + 1))


def run_job(scratch: Path, job: int) -> None:
    work = unpack(_read(scratch / "shared.npz") | _read(scratch / f"work.{job}.npz"))
    if isinstance(work, Pass):
        result = work.run(unpack(_read(scratch / f"vectors.{job}.npz")))
    else:
        result = work.run()
    _write(scratch / f"result.{job}.npz", pack(result))


def _write(path: Path, arrays: dict[str, Any]) -> None:
    write_archive(path, "job", _VERSION, arrays)


def _read(path: Path) -> dict[str, np.ndarray]:
    return read_archive(path, "job", _VERSION)
