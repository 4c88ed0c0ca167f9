"""Kaldi's `segments`: the recording that each utterance was cut from, and where."""

import math
import re
from typing import NamedTuple

from splda.base.errors import SpldaError, about
from splda.formats.streams import Filename, input_name
from splda.formats.text import read_text

_FIELD = re.compile(r"[^\0- ]+")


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
    for line, text in enumerate(read_text(rxfilename).split("\n"), 1):
        if fields := _FIELD.findall(text):
            with about(f"{input_name(rxfilename)}, line {line}"):
                if len(fields) not in (4, 5):
                    raise SpldaError(
                        f"expected 'utterance recording start end', but found {len(fields)} fields"
                    )
                key, recording, start, end, *channel = fields
                if key in segments:
                    raise SpldaError(f"duplicate key {key}")
                segments[key] = Segment.checked(" ".join([recording, *channel]), start, end)
    return segments
