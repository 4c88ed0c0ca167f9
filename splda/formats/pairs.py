"""Lists of pairs that someone has listened to: `key key target|nontarget`."""

from typing import NamedTuple

from splda.base.errors import SpldaError
from splda.formats.column_words import label_of
from splda.formats.streams import Filename, input_name
from splda.formats.text import read_text


class Answer(NamedTuple):
    line: int
    first: str
    second: str
    same: bool


def read_answers(rxfilename: Filename) -> list[Answer]:
    """A line with no third word is not answered yet, as in a review that is partly done."""
    name, answers, has_lines = input_name(rxfilename), [], False
    for number, line in enumerate(read_text(rxfilename).split("\n"), 1):
        if not (words := line.split()) or words[0].startswith("#"):
            continue
        if len(words) == 1 or words[0].endswith(","):  # As a spreadsheet saves it.
            words = line.replace(",", " ").replace(";", " ").split()
        has_lines = True
        if len(words) == 2:
            continue
        if len(words) != 3 or (same := label_of(words[2])) is None:
            raise SpldaError(f"{name}, line {number}: expected 'key key target|nontarget'")
        answers.append(Answer(number, words[0], words[1], same))
    if has_lines and not answers:
        raise SpldaError(f"{name}: no pair has an answer; add target or nontarget to each line")
    return answers
