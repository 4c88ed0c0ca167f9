"""Kaldi's `segments`: the recording that each utterance was cut from, and where."""

import math
from typing import NamedTuple

from splda.base.errors import SpldaError
from splda.formats.kaldi.keys import ALL_KEYS, UsedKeys
from splda.formats.kaldi.lists import distinct_rows
from splda.formats.kaldi.word_tables import open_list
from splda.formats.streams import Filename
from splda.formats.titles import Kind, bare

_SEGMENTS = Kind(
    "a segments file", ("utterance", "recording"), ("start", "end"), optional=("side",)
)


class Segment(NamedTuple):
    """Times are in seconds. An `end` of −1 is the end of the recording."""

    recording: object
    start: float
    end: float

    @classmethod
    def checked(
        cls, recording: object, start: str | float, end: str | float, is_duration: bool = False
    ) -> "Segment":
        try:
            first, last = float(start), float(end) + (float(start) if is_duration else 0)
        except (TypeError, ValueError):
            raise SpldaError(f"the times '{start}' and '{end}' are not both numbers") from None
        if not (0 <= first < last < math.inf or (0 <= first < math.inf and last == -1)):
            raise SpldaError(f"expected 0 <= start < end, or an end of -1, not {start} and {end}")
        return cls(recording, first, last)


def read_segments(rxfilename: Filename, used: UsedKeys = ALL_KEYS) -> dict[str, Segment]:
    """Read `utterance recording start end [channel]`. Bad times matter only if `used`.

    Each channel is a recording of its own, whose name ends in a space and the channel.
    """
    segments: dict[str, Segment] = {}
    with open_list(rxfilename, _SEGMENTS) as sheet:
        title = "".join((sheet.header or [])[sheet.places.get("end", 3) :][:1])
        lasts = bare(title).startswith(("dur", "len"))
        for line, fields in distinct_rows(sheet):
            if len(fields) not in (4, 5):
                layout = "utterance recording start end"
                raise sheet.error(line, f"expected '{layout}', but found {len(fields)} fields")
            key, recording, start, end, *channel = fields
            try:
                segments[key] = Segment.checked(" ".join([recording, *channel]), start, end, lasts)
            except SpldaError as error:
                if key in used:
                    raise sheet.error(line, str(error)) from None
    return segments
