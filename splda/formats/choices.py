"""`--columns`, with which the user says what the columns of a list hold."""

import logging
import os
import re
from typing import NamedTuple

from splda.base.errors import SpldaError

logger = logging.getLogger(__name__)

# In the environment, so that it reaches every stage of the recipe and every job.
COLUMNS_VARIABLE = "SPLDA_COLUMNS"
ROLES = (
    *("utterance", "speaker", "enroll", "test", "label", "score"),
    *("side", "key", "count", "recording", "start", "end"),
)

_CHOICE = re.compile(r"\s*(?:([^=]*):)?\s*(\w+)\s*=\s*(\S.*?)\s*")


class Choice(NamedTuple):
    """`column` is a title, or a number from 1. With no `file`, the choice is for any list."""

    file: str
    role: str
    column: str


_unused: list[Choice] = []


def parse_choices(text: str) -> list[Choice]:
    """Read `[FILE:]role=column,...`. A file holds for the choices after it, up to the next file."""
    choices, file = [], ""
    for item in filter(str.strip, text.split(",")):
        if not (match := _CHOICE.fullmatch(item)) or match[2] not in ROLES:
            raise SpldaError(
                f"--columns: expected [FILE:]ROLE=COLUMN, not '{item}'; a column is a title or a "
                f"number, and the roles are {', '.join(ROLES)}"
            )
        file = file if match[1] is None else match[1]
        choices.append(Choice(file, match[2], match[3]))
    return choices


def choose(options: list[str]) -> None:
    """Put a command's options in force as one, in which each choice keeps its own file."""
    _unused[:] = [choice for text in options for choice in parse_choices(text)]
    os.environ[COLUMNS_VARIABLE] = ",".join(map(_as_text, _unused))


def choices_for(name: str, roles: tuple[str, ...]) -> list[Choice]:
    """The choices that concern a list of this name."""
    choices = [
        choice
        for choice in parse_choices(os.environ.get(COLUMNS_VARIABLE, ""))
        if choice.role in roles and (not choice.file or f"/{name}".endswith(f"/{choice.file}"))
    ]
    _unused[:] = [choice for choice in _unused if choice not in choices]
    return choices


def warn_of_unused_choices() -> None:
    """Name those of this command's own options that concerned no list."""
    while _unused:
        text = _as_text(_unused.pop(0)).removeprefix(":")
        logger.warning("--columns=%s was ignored: it concerns none of the lists read", text)


def _as_text(choice: Choice) -> str:
    return f"{choice.file}:{choice.role}={choice.column}"
