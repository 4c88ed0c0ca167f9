"""Split millions of text lines into fields, with no Python object for each field."""

from dataclasses import dataclass

import numpy as np

from splda.formats.text import Lines

_WORD = 8


@dataclass(frozen=True)
class Fields:
    """The fields of a block of lines. Blank lines are left out."""

    data: bytes
    starts: np.ndarray  # (fields,) offsets in `data`
    ends: np.ndarray  # (fields,)
    counts: np.ndarray  # (lines,) fields on each line
    line_numbers: np.ndarray  # (lines,)


def split_fields(lines: Lines) -> Fields:
    """Split at ASCII spaces and control characters."""
    codes = np.frombuffer(lines.data, np.uint8)
    ends = np.flatnonzero(codes <= ord(" "))
    starts = np.concatenate(([0], ends[:-1] + 1))
    line_ends = np.flatnonzero(codes[ends] == ord("\n"))
    filled: np.ndarray = ends > starts
    fields_so_far: np.ndarray = line_ends + 1
    if not filled.all():
        fields_so_far = np.cumsum(filled)[line_ends]
        starts, ends = starts[filled], ends[filled]
    counts = np.diff(fields_so_far, prepend=0)
    kept = np.flatnonzero(counts)
    return Fields(lines.data, starts, ends, counts[kept], kept + lines.first_number)


def gather(data: bytes | memoryview, starts: np.ndarray, size: int) -> np.ndarray:
    """Copy `size` bytes from each start, giving (len(starts), size) uint8."""
    # Items that overlap, one starting at every byte, make each copy a single memcpy.
    windows = np.ndarray((max(len(data) - size + 1, 0),), f"V{size}", data, strides=(1,))
    return windows[starts].view(np.uint8).reshape(len(starts), size)


def gather_strings(data: bytes, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Copy spans into an array of byte strings, whose width is a multiple of eight."""
    lengths = ends - starts
    width = _WORD * (1 + (int(lengths.max(initial=1)) - 1) // _WORD)
    rows = gather(data + bytes(width), starts, width)
    rows &= gather(b"\xff" * width + bytes(width), width - lengths, width)
    return rows.view(f"S{width}").ravel()
