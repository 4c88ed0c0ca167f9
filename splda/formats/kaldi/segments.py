"""Kaldi's `segments`: the recording that each utterance was cut from, and where."""

import math
from typing import NamedTuple

from splda.base.errors import SpldaError, about
from splda.formats.kaldi.lists import distinct_rows
from splda.formats.kaldi.word_tables import open_list
from splda.formats.streams import Filename
from splda.formats.titles import Kind

_SEGMENTS = Kind(
    "a segments file", ("utterance", "recording"), ("start", "end"), optional=("side",)
)


class Segment(NamedTuple):
    """Times are in seconds. An `end` of −1 is the end of the recording."""

    recording: object
    start: float
    end: float

    @classmethod
    def checked(cls, recording: object, start: str | float, end: str | float) -> "Segment":
        try:
            first, last = float(start), float(end)
        except (TypeError, ValueError):
            raise SpldaError(f"the times '{start}' and '{end}' are not both numbers") from None
        if not (0 <= first < last < math.inf or (0 <= first < math.inf and last == -1)):
            raise SpldaError(f"expected 0 <= start < end, or an end of -1, not {start} and {end}")
        return cls(recording, first, last)


def read_segments(rxfilename: Filename) -> dict[str, Segment]:
    """Read `utterance recording start end [channel]`. Each channel is a recording of its own."""
    segments: dict[str, Segment] = {}
    with open_list(rxfilename, _SEGMENTS) as sheet:
        for line, fields in distinct_rows(sheet):
            if len(fields) not in (4, 5):
                layout = "utterance recording start end"
                raise sheet.error(line, f"expected '{layout}', but found {len(fields)} fields")
            key, recording, start, end, *channel = fields
            with about(f"{sheet.name}, line {line}"):
                segments[key] = Segment.checked(" ".join([recording, *channel]), start, end)
    return segments
