#!/usr/bin/env python3
"""Deal the example's real vectors into an invented month at a call centre, for docs/speakers.md.

Half of the calls are in archive/, and the rest in a folder for each of 20 working days. all/ has
them all, with their true speakers. A quarter of the callers are not in the archive. watchlist/ and
visitors/ are of other people.

Example:
  local/example/prepare_month.py data/month
"""

from pathlib import Path

import numpy as np
from prepare_data import load_example

from splda.base.errors import SpldaError
from splda.cli import run
from splda.cli.options import step_parser
from splda.formats.kaldi.lists import write_utt2spk
from splda.formats.kaldi.tables import write_vectors

_DAYS = 20


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("folder", type=Path, metavar="<dir>")
    if any((folder := parser.parse_args(argv).folder).glob("*")):
        raise SpldaError(f"{folder} is not empty; remove it, or choose another folder")
    _, callers, listed, visitors = load_example()[0].values()

    def write(name: str, prefix: str, vectors: np.ndarray, rows: np.ndarray) -> list[str]:
        (folder / name).mkdir(parents=True)
        keys = [f"{prefix}-{number:04}" for number in rows]
        write_vectors(folder / name / "ivector.ark", keys, vectors[rows])
        return keys

    order = np.random.default_rng(0).permutation(len(callers.vectors))
    is_new = np.unique(callers.speakers, return_inverse=True)[1][order] % 4 == 3
    archive = order[~is_new][: len(order) // 2]
    write("archive", "call", callers.vectors, archive)
    for day, rows in enumerate(np.array_split(order[~np.isin(order, archive)], _DAYS), 1):
        write(f"day{day:02}", "call", callers.vectors, rows)
    for name, prefix, people, count in (
        ("all", "call", callers, len(order)),
        ("watchlist", "listed", listed, 40),
    ):
        keys = write(name, prefix, people.vectors, np.arange(count))
        write_utt2spk(folder / name / "utt2spk", dict(zip(keys, people.speakers, strict=False)))
    write("visitors", "visit", visitors.vectors, np.arange(len(visitors.vectors)))


if __name__ == "__main__":
    run(main)
