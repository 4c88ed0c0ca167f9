#!/usr/bin/env python3
"""Lay out the example task, i-vectors of real speech, as the Kaldi folders that run.sh reads.

CREDITS.md, which is copied beside them, says whose speech it is.

Example:
  local/example/prepare_data.py data/example
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from splda.base.errors import SpldaError
from splda.cli import run
from splda.cli.options import step_parser
from splda.formats.kaldi.lists import utt2spk_to_spk2utt, write_spk2utt, write_utt2spk
from splda.formats.kaldi.tables import write_vectors
from splda.formats.streams import write_text

HERE = Path(__file__).absolute().parent


class Part(NamedTuple):
    """Raw vectors, (N, 100). `speakers` is empty for "test", and the reference for "adapt"."""

    keys: list[str]
    vectors: np.ndarray
    speakers: list[str]


def load_example() -> tuple[dict[str, Part], list[tuple[str, str, bool]]]:
    """The parts "source", "adapt", "enroll" and "test", and trials as (model, test, is target)."""
    parts = {}
    with np.load(HERE / "ivec-commands.npz") as stored:
        for name in ("source", "adapt", "enroll", "test"):
            # Fixed point, as three planes of base-256 digits, which compress better than floats.
            steps = np.tensordot([1 << 16, 1 << 8, 1], stored[f"{name}_digits"], 1) - (1 << 23)
            keys, speakers = (stored[f"{name}_{x}"].astype(str) for x in ("keys", "speakers"))
            vectors = (steps * stored["step"]).astype(np.float32)
            parts[name] = Part(keys.tolist(), vectors, speakers.tolist())
        grid = stored["trials"]  # Models by tests: 1 for a target, −1 for a non-target, else 0.
    models, tests = list(dict.fromkeys(parts["enroll"].speakers)), parts["test"].keys
    pairs = zip(np.argwhere(grid).tolist(), (grid[grid != 0] > 0).tolist(), strict=True)
    return parts, [(models[row], tests[column], same) for (row, column), same in pairs]


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("folder", type=Path, metavar="<dir>")
    folder = parser.parse_args(argv).folder
    credits, unfinished = folder / "CREDITS.md", folder / "CREDITS.unfinished"
    if any(folder.glob("*")) and not unfinished.exists():
        raise SpldaError(f"{folder} is not empty; remove it, or choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    write_text(unfinished, (HERE / credits.name).read_text(encoding="utf-8"))

    parts, trials = load_example()
    for name in (*parts, "reference"):
        (folder / name).mkdir(exist_ok=True)
    for name, (keys, vectors, speakers) in parts.items():
        write_vectors(folder / name / "ivector.ark", keys, vectors)
        utt2spk = dict(zip(keys, speakers, strict=False))
        if name == "adapt":
            write_utt2spk(folder / "reference" / "utt2spk", utt2spk)
        elif utt2spk:
            write_spk2utt(folder / name / "spk2utt", utt2spk_to_spk2utt(utt2spk))
    lines = (f"{model} {key} {'target' if same else 'nontarget'}\n" for model, key, same in trials)
    write_text(folder / "trials", "".join(lines))
    unfinished.replace(credits)


if __name__ == "__main__":
    run(main)
