#!/usr/bin/env python3
"""Deal the example's real vectors into an invented week at a call centre, for docs/diarization.md.

monday/ has unlabelled words, wednesday/ the windows and true turns of 30 calls, and staff/ the
five agents who take those calls.

Example:
  local/example/prepare_week.py data/week
"""

from pathlib import Path

import numpy as np
from prepare_data import load_example

from splda.base.errors import SpldaError
from splda.cli import run
from splda.cli.options import step_parser
from splda.formats.kaldi.lists import write_utt2spk
from splda.formats.kaldi.tables import write_vectors
from splda.formats.rttm import Turn, write_rttm
from splda.formats.streams import write_text


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("folder", type=Path, metavar="<dir>")
    if any((folder := parser.parse_args(argv).folder).glob("*")):
        raise SpldaError(f"{folder} is not empty; remove it, or choose another folder")
    callers = load_example()[0]["adapt"]

    def write(name: str, vectors: np.ndarray) -> list[str]:
        (folder / name).mkdir(parents=True)
        keys = [f"{name}-{row:04}" for row in range(len(vectors))]
        write_vectors(folder / name / "ivector.ark", keys, vectors)
        return keys

    # In each of 30 calls, one of five agents and then a caller say four words of a second each.
    _, who, counts = np.unique(callers.speakers, return_inverse=True, return_counts=True)
    words = [np.flatnonzero(who == each) for each in np.argsort(-counts, kind="stable")]
    sides = [(words[call % 5][call // 5 :: 6][:4], words[5 + call][:4]) for call in range(30)]
    keys = write("wednesday", callers.vectors[np.ravel(sides)])
    segments = (f"{key} call{row // 8} {row % 8} {row % 8 + 1}\n" for row, key in enumerate(keys))
    write_text(folder / "wednesday/segments", "".join(segments))
    turns = (
        Turn(f"call{call}", "1", str(4 * side), "4", speaker=f"SPEAKER_0{side}")
        for call, side in np.ndindex(30, 2)
    )
    write_rttm(folder / "wednesday/rttm", turns)

    enrolled = [own[24:32] for own in words[:5]]
    keys = write("staff", callers.vectors[np.ravel(enrolled)])
    names = np.repeat(["ann", "bo", "cyrus", "dee", "emeka"], 8)
    write_utt2spk(folder / "staff/utt2spk", dict(zip(keys, names, strict=True)))
    write("monday", np.delete(callers.vectors, np.append(sides, enrolled), axis=0))


if __name__ == "__main__":
    run(main)
