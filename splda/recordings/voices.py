"""Find the vectors of a diarizer's speakers: those of windows, or one for each speaker and file."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.keys import first_few, spelt_as
from splda.formats.kaldi.tables import VectorTable
from splda.formats.numpy_files import read_npy
from splda.formats.rttm import Turn
from splda.formats.streams import Filename
from splda.inputs.arguments import as_table
from splda.inputs.checks import check_dimension, read_within_limits, without_broken
from splda.recordings.link import Local, local_speakers
from splda.recordings.turns import Timeline

_ENDINGS = (".json", ".npy", ".npz")


def read_voices(
    path: Path, segments: Filename | None, turns: Sequence[Turn]
) -> tuple[VectorTable, np.ndarray]:
    """The sound vectors, and each one's place among the `local_speakers`, or −1."""
    local = local_speakers(turns)
    table = without_broken((not segments and _of_files(path, local)) or read_within_limits(path))
    if segments:
        return table, _by_time(Timeline.read(table, segments, for_turns=False), turns, local)
    return table, _by_key(table.keys, local, path)


def _by_time(timeline: Timeline, turns: Sequence[Turn], local: list[Local]) -> np.ndarray:
    spoken = [turn for turn in turns if turn.kind == "SPEAKER"]
    numbers = {who: number for number, who in enumerate(local)}
    owners = timeline.owners(spoken, np.array([numbers[turn.who] for turn in spoken]))
    if owners.max() < 0:
        raise SpldaError(
            f"no window of {timeline.name} (such as one of {next(iter(timeline.sides))[0]}) lies "
            f"in one speaker's turns of the RTTM (such as one of {local[0][0]})"
        )
    return owners


def _by_key(keys: list[str], local: list[Local], path: Path) -> np.ndarray:
    numbers = {
        f"{name}{joint}{speaker}": number
        for number, (recording, _, speaker) in enumerate(local)
        for name in (Path(recording).stem, recording)
        for joint in "/-_"
    }
    owners = np.array([numbers.get(key, -1) for key in keys])
    if owners.max() < 0:
        raise SpldaError(
            f"{path} has no segments, no file for each recording, such as {local[0][0]}.json, and "
            f"no keys such as {local[0][0]}-{local[0][2]}; its keys are {first_few(keys)}"
        )
    return owners


def _of_files(folder: Path, local: list[Local]) -> VectorTable | None:
    """From a file for each recording, under the keys `recording/speaker`."""
    files = sorted(path for path in folder.glob("*") if path.suffix in _ENDINGS)
    stems = spelt_as([path.stem for path in files], [recording for recording, *_ in local])
    named, keys, tables = dict(reversed(list(zip(stems, files, strict=True)))), [], []
    for recording, speakers in groupby(local, lambda who: who[0]):
        if file := named.get(recording):
            tables.append(table := _of_file(file, sorted({who[2] for who in speakers})))
            check_dimension(table, tables[0].vectors.shape[1], tables[0].name)
            keys += [f"{recording}/{key}" for key in table.keys]
    return VectorTable(keys, np.vstack([t.vectors for t in tables]), str(folder)) if keys else None


def _of_file(file: Path, speakers: list[str]) -> VectorTable:
    """pyannote's matrix has no keys. Its rows are in the order of the names, and may hold NaN."""
    if file.suffix != ".npy":
        return read_within_limits(file)
    vectors = as_table(np.nan_to_num(read_npy(file)), str(file)).vectors
    if len(vectors) != len(speakers):
        raise SpldaError(
            f"{file} has {len(vectors)} rows, for the {len(speakers)} speakers of its RTTM; "
            "save each vector under its speaker's name, in an .npz"
        )
    return VectorTable(speakers, vectors, str(file))
