"""NIST's RTTM: who speaks when, as diarizers write it."""

import math
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from splda.base.errors import SpldaError
from splda.formats.streams import Filename, input_name, write_text
from splda.formats.text import read_text

_LAYOUT = "SPEAKER recording channel start duration <NA> <NA> speaker <NA> <NA>"
_OTHER_KINDS = (
    *("SPKR-INFO", "SEGMENT", "NOSCORE", "NO_RT_METADATA", "LEXEME", "NON-LEX", "NON-SPEECH"),
    *("FILLER", "EDIT", "IP", "SU", "CB", "A/P"),
)
# `cat` leaves no break after a file that lacks its last newline.
_BREAK = re.compile(r"\n|(?<=<NA>)\ufeff?(?=SPEAKER\s|SPKR-INFO\s)")


class Turn(NamedTuple):
    """The fields of a line, with its first one last. They stay text, to be written as read."""

    recording: str
    channel: str
    start: str
    duration: str
    spelling: str = "<NA>"
    subtype: str = "<NA>"
    speaker: str = "<NA>"
    confidence: str = "<NA>"
    lookahead: str = "<NA>"
    kind: str = "SPEAKER"

    @property
    def who(self) -> tuple[str, str, str]:
        return self.recording, self.channel, self.speaker


def read_rttm(rxfilename: Filename) -> list[Turn]:
    """The lines of a file, or of each `*.rttm` in a folder, less the comments."""
    is_folder = rxfilename != "-" and os.path.isdir(rxfilename)  # noqa: PTH112 (never raises)
    files: list[Filename] = [*sorted(Path(rxfilename).glob("[!.]*.rttm"))] if is_folder else []
    turns = [turn for file in (files if is_folder else [rxfilename]) for turn in _lines(file)]
    if not any(turn.kind == "SPEAKER" for turn in turns):
        raise SpldaError(f"{input_name(rxfilename)} has no SPEAKER line")
    return turns


def _lines(rxfilename: Filename) -> Iterator[Turn]:
    numbers: dict[tuple[str, str], str] = {}
    for number, line in enumerate(_BREAK.split(read_text(rxfilename)), 1):
        kind, *fields = line.split() or [";"]
        if kind[0] in ";#":
            continue
        place = f"{input_name(rxfilename)}, line {number}"
        if kind.upper() not in ("SPEAKER", *_OTHER_KINDS) or not 7 <= len(fields) <= 9:
            raise SpldaError(f"{place}: expected '{_LAYOUT}'")
        yield (turn := Turn(*fields)._replace(kind=kind.upper()))
        if turn.kind != "SPEAKER":
            continue
        if not (_is_number(turn.start) and _is_number(turn.duration)):
            raise SpldaError(
                f"{place}: expected a start and a duration in seconds, each 0 or more, not "
                f"'{turn.start}' and '{turn.duration}'"
            )
        if turn.speaker == "<NA>":
            raise SpldaError(f"{place}: the speaker, in field 8, is <NA>")
        # A confidence is a probability. A word there, or one of several whole numbers, is a name's.
        word, who = turn.confidence, (turn.recording, turn.speaker)
        is_word = word[0].isalpha() and word.upper() not in ("NA", "NAN")
        if is_word or (word.isdecimal() and numbers.setdefault(who, word) != word):
            raise SpldaError(f"{place}: the name '{turn.speaker} {word}' has a space; join it up")


def _is_number(text: str) -> bool:
    try:
        return 0 <= float(text) < math.inf
    except ValueError:
        return False


def write_rttm(wxfilename: Filename, turns: Iterable[Turn]) -> None:
    write_text(wxfilename, "".join(f"{turn.kind} {' '.join(turn[:-1])}\n" for turn in turns))


def nist_channels(words: Iterable[str], from_zero: bool) -> dict[str, str]:
    """NIST's number, from 1, for each of a list's channels. Letters count from A.

    `from_zero` is how such lists count, as Kaldi's do, unless this one has a 0, or a 2 and no 0.
    """
    distinct = set(words)
    shift = "0" in distinct or (from_zero and "2" not in distinct)
    letters = {"A": "1", "B": "2", "L": "1", "R": "2", "LEFT": "1", "RIGHT": "2"}
    return {
        word: str(int(word) + shift) if word.isdecimal() else letters.get(word.upper(), word)
        for word in distinct
    }
