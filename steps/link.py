#!/usr/bin/env python3
"""Give each person of a diarizer's RTTM one name across all recordings.

<vectors-dir> holds the vectors of the recordings' windows and their `segments`, or else one vector
for each speaker, in a file for each recording. <rttm-in> may be a folder of RTTMs. The turns stay
as they are, and two speakers of one recording stay two.

Example:
  splda link --enroll=data/staff exp/mine/adapt data/windows turns.rttm named.rttm
"""

from pathlib import Path

from splda.cli import run
from splda.cli.options import step_parser
from splda.formats.folders import find
from splda.formats.kaldi.tables import VectorTable
from splda.formats.rttm import read_rttm, write_rttm
from splda.formats.streams import check_writable
from splda.recipe.data import DataDir
from splda.recipe.speakers import read_enrolled, read_folder
from splda.recordings.link import linked
from splda.recordings.voices import read_voices


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    add = parser.add_argument
    add("model_dir", type=Path, metavar="<model-dir>")
    add("vectors_dir", type=Path, metavar="<vectors-dir>")
    add("rttm_in", metavar="<rttm-in>")
    add("rttm_out", metavar="<rttm-out>")
    add("--segments", type=Path, metavar="PATH", help="(default: that of <vectors-dir>)")
    add("--enroll", type=Path, metavar="DIR", help="people to name: a data folder, or a model's")
    args = parser.parse_args(argv)
    check_writable(args.rttm_out)

    model, turns = read_folder(args.model_dir), read_rttm(args.rttm_in)
    enrolled = args.enroll and _enrolled(DataDir(args.enroll))
    segments = args.segments or find(args.vectors_dir, "segments")
    table, owners = read_voices(args.vectors_dir, segments, turns)
    write_rttm(args.rttm_out, linked(model, turns, table, owners, enrolled))


def _enrolled(data: DataDir) -> VectorTable:
    if not data.holds_only_a_model:
        return read_enrolled(data)[0]
    known = read_folder(data.path).known()
    return VectorTable(known.names, known.means, str(data.path))


if __name__ == "__main__":
    run(main)
