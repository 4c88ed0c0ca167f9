#!/usr/bin/env python3
"""Say who spoke when in each recording, from the vectors of its windows.

<vectors-dir> holds the vectors and their `segments`. There is nothing to tune, and the model is
optional. Speech and overlap are not detected: the turns cover the windows.

Example:
  splda diarize --model=exp/mine/source --max-speakers=4 data/windows turns.rttm
"""

from pathlib import Path

from splda.backend import Backend
from splda.base.errors import SpldaError
from splda.cli import run
from splda.cli.job_options import add_job_options, jobs_beside
from splda.cli.options import positive_int, step_parser
from splda.cli.turn_options import add_turn_options, bounds_of
from splda.formats.folders import find
from splda.formats.rttm import write_rttm
from splda.formats.streams import check_writable
from splda.inputs.checks import read_within_limits
from splda.inputs.raw_model import RawModel
from splda.recordings.diarize import diarize
from splda.recordings.turns import Timeline
from splda.store.models import read_plda, recognise


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    add = parser.add_argument
    add("vectors_dir", type=Path, metavar="<vectors-dir>")
    add("rttm_out", metavar="<rttm-out>")
    add("--model", type=Path, metavar="DIR", help="any toolkit's, or a plda for vectors as given")
    add("--segments", metavar="FILE", help="(default: that of <vectors-dir>)")
    add("--num-speakers", type=positive_int, metavar="N", help="in each recording or channel")
    add_turn_options(parser)
    add_job_options(parser)
    args = parser.parse_args(argv)
    check_writable(args.rttm_out)

    model, bounds = args.model and _read_model(args.model), bounds_of(args, args.num_speakers)
    table = read_within_limits(args.vectors_dir)
    if not (segments := args.segments or find(args.vectors_dir, "segments")):
        raise SpldaError(f"{args.vectors_dir} has no segments, to say where each vector is from")
    timeline = Timeline.read(table, segments)
    labels = diarize(model, table, timeline, bounds, jobs_beside(args.rttm_out, args))
    write_rttm(args.rttm_out, timeline.turns(labels + 1, args.rttm_channel))


def _read_model(path: Path) -> RawModel:
    if path.is_file() and not recognise(path):
        return Backend.as_given(read_plda(path), str(path))
    return (model := Backend.read(path)).unadapted or model


if __name__ == "__main__":
    run(main)
