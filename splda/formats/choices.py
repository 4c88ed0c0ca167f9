"""`--columns`, with which the user says what the columns of a list hold."""

import os
import re
from typing import NamedTuple

from splda.base.errors import SpldaError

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


def join_choices(options: list[str]) -> str:
    """Several options as one, in which each choice keeps its own file."""
    choices = (choice for text in options for choice in parse_choices(text))
    return ",".join(f"{file}:{role}={column}" for file, role, column in choices)


def choices_for(name: str, roles: tuple[str, ...]) -> list[Choice]:
    """The choices that concern a list of this name."""
    choices = parse_choices(os.environ.get(COLUMNS_VARIABLE, ""))
    return [
        choice
        for choice in choices
        if choice.role in roles and (not choice.file or f"/{name}".endswith(f"/{choice.file}"))
    ]
