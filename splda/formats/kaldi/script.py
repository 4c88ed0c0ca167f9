"""Parse an scp file, Kaldi's "script": where each key's object is to be found."""

import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.fields import Fields, gather_strings, split_fields
from splda.formats.kaldi.keys import MAX_KEY_BYTES, decode_keys
from splda.formats.kaldi.vocabulary import Vocabulary
from splda.formats.streams import (
    NO_COMMANDS_VARIABLE,
    Filename,
    commands_forbidden,
    input_name,
    open_blocks,
    open_file_blocks,
)
from splda.formats.text import open_lines

MAX_LOCATION_BYTES = 8192
NO_OFFSET = -1

_MAX_OFFSET_DIGITS = 18
_RANGE = re.compile(rb"\[([-0-9:,]*)\]\Z")


@dataclass(frozen=True)
class Script:
    name: str
    keys: list[str]
    sources: list[str]  # The distinct paths and commands.
    source_index: np.ndarray  # (N,)
    offsets: np.ndarray  # (N,) NO_OFFSET for a whole file or a command
    line_numbers: np.ndarray  # (N,)
    ranges: dict[int, str]  # By row: what stands between the brackets of `x.ark:12[0:5]`.

    def source(self, row: int) -> str:
        return self.sources[self.source_index[row]]

    def is_command(self, row: int) -> bool:
        return bool(self.offsets[row] == NO_OFFSET) and self.source(row).endswith("|")

    def location(self, row: int) -> str:
        offset = self.offsets[row]
        return self.source(row) + ("" if offset == NO_OFFSET else f":{offset}")

    def open(self, row: int) -> AbstractContextManager[Iterator[bytes]]:
        """The bytes from an entry's location on."""
        if self.is_command(row):
            return open_blocks(self.source(row))
        return open_file_blocks(Path(self.source(row)), max(int(self.offsets[row]), 0))

    def place(self, row: int) -> str:
        """An entry, for messages."""
        return f"{self.name}, line {self.line_numbers[row]}, key {self.keys[row]}"


def read_script(rxfilename: Filename) -> Script:
    name = input_name(rxfilename)
    keys: list[str] = []
    sources, ranges = Vocabulary(), {}
    columns = [np.empty((3, 0), np.int64)]
    with open_lines(rxfilename) as blocks:
        for fields in map(split_fields, blocks):
            # A location runs from the second field to the last, since it may hold spaces.
            last = np.cumsum(fields.counts) - 1
            first = last - fields.counts + 1
            _check_lines(fields, first, last, name)
            key_strings = gather_strings(fields.data, fields.starts[first], fields.ends[first])
            starts, ends = fields.starts[first + 1], fields.ends[last]
            bracketed = np.frombuffer(fields.data, np.uint8)[ends - 1] == ord("]")
            for row in np.flatnonzero(bracketed).tolist():
                if match := _RANGE.search(fields.data, starts[row] + 1, ends[row]):
                    ranges[len(keys) + row], ends[row] = match[1].decode(), match.start()
            keys += decode_keys(key_strings.tolist())
            ends, offsets = _split_offsets(fields.data, starts, ends)
            source_index = sources.encode(gather_strings(fields.data, starts, ends))
            columns.append(np.stack((source_index, offsets, fields.line_numbers)))
    # The system must get the file's own bytes, whatever the locale.
    locations = [os.fsdecode(word.encode()) for word in sources.words()]
    source_index, offsets, line_numbers = np.concatenate(columns, axis=1)
    script = Script(name, keys, locations, source_index, offsets, line_numbers, ranges)
    if commands_forbidden():
        _refuse_commands(script)
    return script


def _refuse_commands(script: Script) -> None:
    for row in np.flatnonzero(script.offsets == NO_OFFSET).tolist():
        if script.is_command(row):
            raise SpldaError(
                f"{script.place(row)}: the entry is a command, '{script.source(row)}', and "
                f"--no-commands or {NO_COMMANDS_VARIABLE} forbids commands in scp files"
            )


def _check_lines(fields: Fields, first: np.ndarray, last: np.ndarray, name: str) -> None:
    def refuse(faulty: np.ndarray, cause: str) -> None:
        if faulty.any():
            raise SpldaError(f"{name}, line {fields.line_numbers[faulty.argmax()]}: {cause}")

    refuse(fields.counts < 2, "expected a key, a space and a location such as x.ark:12")
    codes = np.frombuffer(fields.data, np.uint8)
    refuse(
        (codes[fields.starts[first + 1]] == ord("[")) & (codes[fields.ends[last] - 1] == ord("]")),
        "this looks like a text ark: read it with 'ark:', not 'scp:'",
    )
    refuse(
        fields.ends[first] - fields.starts[first] > MAX_KEY_BYTES,
        f"a key of more than {MAX_KEY_BYTES:,} bytes",
    )
    refuse(
        fields.ends[last] - fields.starts[first + 1] > MAX_LOCATION_BYTES,
        f"a location of more than {MAX_LOCATION_BYTES:,} bytes",
    )


def _split_offsets(
    data: bytes, starts: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Take `:offset` off each location that has one. Give the new ends, and the offsets."""
    codes = np.frombuffer(data, np.uint8)
    position = ends - 1
    offsets = np.zeros(len(ends), np.int64)
    for power in range(_MAX_OFFSET_DIGITS):
        digits = codes[position] - np.uint8(ord("0"))  # Other characters wrap round past 9.
        is_digit = digits < 10
        if not is_digit.any():
            break
        offsets += (digits * is_digit).astype(np.int64) * 10**power
        position -= is_digit
    found = (codes[position] == ord(":")) & (starts < position) & (position < ends - 1)
    return np.where(found, position, ends), np.where(found, offsets, NO_OFFSET)
