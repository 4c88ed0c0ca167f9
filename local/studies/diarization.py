#!/usr/bin/env python3
"""Measure diarize and link, for docs/diarization.md.

A set is a folder of windows with `segments` and `reference.rttm`. The DER has no collar, and
scores overlap. An .npz of `vectors`, `speakers` and `sessions` is a pool to link instead.

Examples:
  local/studies/diarization.py --model=vbx/plda --vbx=src/VBx data/dihard
  local/studies/diarization.py --model=vbx dihard.npz
"""

import os
import shutil
import sys
from collections import defaultdict
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
from processes import Command, measure
from scipy.optimize import linear_sum_assignment
from tables import print_header, print_row

from splda import Backend, b_cubed
from splda.cli import run
from splda.cli.options import step_parser
from splda.formats.kaldi.tables import VectorTable, read_vectors, write_vectors
from splda.formats.rttm import Turn, read_rttm
from splda.recordings.turns import Timeline

# Those that VBx's authors tuned on DIHARD.
_VBX = (
    "--init=AHC+VB --threshold=-0.015 --init-smoothing=7 --lda-dim=128 --Fa=0.2 --Fb=6 --loopP=0.35"
)


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    add = parser.add_argument
    add("set", type=Path, metavar="<set>")
    add("--model", type=Path, action="append", default=[], help="may be repeated")
    add("--hops", type=int, nargs="*", default=[1, 2, 3], metavar="N", help="keep each Nth window")
    add("--vbx", type=Path, metavar="DIR", help="a checkout, for vectors after its transform")
    args = parser.parse_args(argv)
    if args.set.suffix == ".npz":
        return _link(args.set, args.model)
    table, reference = read_vectors(args.set), read_rttm(args.set / "reference.rttm")
    timeline = Timeline.read(table, args.set / "segments")
    ours = [sys.executable, "-m", "splda", "diarize", ".", "out/all.rttm"]
    systems = {"no model": ours} | {str(m): [*ours, f"--model={m.resolve()}"] for m in args.model}
    vbx, home = args.vbx and args.vbx.resolve() / "VBx", Path.cwd()
    print_header("system", "hop", "DER", "of it confusion", "error in the count", "CPU, s")
    for hop in args.hops:
        os.chdir(scratch := mkdtemp())  # It stays, with its log, if a system fails.
        _lay_out(table, timeline, hop)
        for name, command in (systems | ({"VBx": _vbx(vbx)} if vbx else {})).items():
            cost = measure([command])
            errors = diarization_errors(reference, read_rttm("out"))
            print_row(name, hop, *(f"{x:.2f}" for x in (*errors, cost.cpu)))
            Path("out/all.rttm").unlink(missing_ok=True)
        os.chdir(home)
        shutil.rmtree(scratch)


def _lay_out(table: VectorTable, timeline: Timeline, hop: int) -> None:
    """As with a longer hop, each stretch of speech keeps its first window and its last."""
    kept: dict[str, tuple[str, int]] = {}
    for (name, _), rows in timeline.sides.items():
        starts, ends = timeline.times[rows].T
        for stretch in np.split(rows, np.flatnonzero(starts[1:] >= ends[:-1]) + 1):
            kept |= {f"{name}_{row}": (name, row) for row in [*stretch[::hop], stretch[-1]]}
    write_vectors("ark:xvector.ark", list(kept), table.vectors[[row for _, row in kept.values()]])
    lines = ((key, name, *timeline.times[row]) for key, (name, row) in kept.items())
    Path("segments").write_text("".join(" ".join(map(str, line)) + "\n" for line in lines))
    Path("out").mkdir()


def _vbx(folder: Path) -> Command:
    import h5py

    with h5py.File("none.h5", "w") as transform:
        transform.update(mean1=np.zeros(128), lda=np.eye(128), mean2=np.zeros(128))
    files = "--xvec-ark-file=xvector.ark --segments-file=segments --xvec-transform=none.h5"
    model = f"--plda-file={folder}/models/ResNet101_16kHz/plda"
    options = f"{files} --out-rttm-dir=out {_VBX}".split()
    return [sys.executable, str(folder / "vbhmm.py"), model, *options]


def diarization_errors(reference: list[Turn], found: list[Turn]) -> tuple[float, float, float]:
    """The DER and its confusion, in percent, and the mean error in the number of speakers."""
    recordings: dict[str, list[dict]] = defaultdict(lambda: [defaultdict(list), defaultdict(list)])
    for side, turns in enumerate((reference, found)):
        for turn in turns:
            span = float(turn.start), float(turn.start) + float(turn.duration)
            recordings[turn.recording][side][turn.speaker].append(span)
    speech, wrong, confused, miscount = np.sum([_errors(*s) for s in recordings.values()], axis=0)
    return 100 * wrong / speech, 100 * confused / speech, miscount / len(recordings)


def _errors(true: dict, found: dict) -> list[float]:
    """From each speaker's spans in one recording."""
    speakers = [np.sort(spans, axis=0).T for spans in (*true.values(), *found.values())]
    edges = np.unique(np.hstack(speakers))
    middles, seconds = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    speaking = np.array([a.searchsorted(middles) > b.searchsorted(middles) for a, b in speakers])
    sides = np.split(speaking, [len(true)])
    shared, counts = sides[0] * seconds @ sides[1].T, np.array([s.sum(axis=0) for s in sides])
    right = shared[linear_sum_assignment(-shared)].sum()
    wrong, confused = counts.max(axis=0) @ seconds - right, counts.min(axis=0) @ seconds - right
    return [counts[0] @ seconds, wrong, confused, abs(len(true) - len(found))]


def _link(pool: Path, models: list[Path]) -> None:
    """Each recording's true speakers, who count once each."""
    vectors, people, recordings = map(np.load(pool).get, ("vectors", "speakers", "sessions"))
    first = np.unique(np.column_stack([people, recordings]), axis=0, return_index=True)[1]
    print_header("model", "B³", "people")
    print_row("not linked", f"{b_cubed(people[first], first):.3f}", len(first))
    for path in models:
        found = Backend.load(path).link(vectors, recordings, people)[first]
        print_row(path, f"{b_cubed(people[first], found):.3f}", f"{found.max() + 1}")


if __name__ == "__main__":
    run(main)
