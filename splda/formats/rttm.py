"""NIST's RTTM: who speaks when, as diarizers write it."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from splda.base.errors import SpldaError
from splda.formats.streams import Filename, input_name, write_text
from splda.formats.text import read_text

_LAYOUT = "SPEAKER recording channel start duration <NA> <NA> speaker <NA> <NA>"
_OTHER_TYPES = (
    *("SPKR-INFO", "SEGMENT", "NOSCORE", "NO_RT_METADATA", "LEXEME", "NON-LEX", "NON-SPEECH"),
    *("FILLER", "EDIT", "IP", "SU", "CB", "A/P"),
)


class Turn(NamedTuple):
    """The fields of a line after `SPEAKER`. They stay text, so that they are written as read."""

    recording: str
    channel: str
    start: str
    duration: str
    spelling: str = "<NA>"
    subtype: str = "<NA>"
    speaker: str = "<NA>"
    confidence: str = "<NA>"
    lookahead: str = "<NA>"


def read_rttm(rxfilename: Filename) -> list[Turn]:
    """The `SPEAKER` lines. Comments, and the other types of line that NIST defines, are skipped."""
    name, turns = input_name(rxfilename), []
    for number, line in enumerate(read_text(rxfilename).split("\n"), 1):
        kind, *fields = line.split() or [";"]
        if kind[0] in ";#" or kind.upper() in _OTHER_TYPES:
            continue
        if kind.upper() != "SPEAKER" or not 7 <= len(fields) <= 9:
            raise SpldaError(f"{name}, line {number}: expected '{_LAYOUT}'")
        turns.append(turn := Turn(*fields))
        if not (_is_time(turn.start) and _is_time(turn.duration)):
            raise SpldaError(
                f"{name}, line {number}: expected a start and a duration in seconds, each 0 or "
                f"more, not '{turn.start}' and '{turn.duration}'"
            )
        if turn.speaker == "<NA>":
            raise SpldaError(f"{name}, line {number}: the speaker, in field 8, is <NA>")
    if not turns:
        raise SpldaError(f"{name} has no SPEAKER line")
    return turns


def _is_time(text: str) -> bool:
    try:
        return 0 <= float(text) < math.inf
    except ValueError:
        return False


def write_rttm(wxfilename: Filename, turns: Iterable[Turn]) -> None:
    write_text(wxfilename, "".join(f"SPEAKER {' '.join(turn)}\n" for turn in turns))
