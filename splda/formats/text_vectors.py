"""Vectors as text that is not Kaldi's: a matrix with a key on each row, or JSON."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, filterfalse, islice

import numpy as np

from splda.base.errors import SpldaError, about
from splda.formats.column_words import GAP, is_number, kind_of, numbers_of, shown, usual_width
from splda.formats.dialect import Dialect, look_ahead, numbered, without_remarks, words_of
from splda.formats.json_vectors import json_vectors
from splda.formats.kaldi.arrays import as_vector
from splda.formats.text import Lines, lines_of
from splda.formats.titles import is_title, key_column

logger = logging.getLogger(__name__)

Entries = Iterator[tuple[str, np.ndarray]]

_JSON = re.compile(rb"""\s*(?:\{\s*["'}]|\[\s*[{\["])""")
_ARK = re.compile(rb"\s*\S+[ \t]\s*\[(?![^\]]*,)")
_TWO_NUMBERS = re.compile(
    rb'[\s,;|"\[][-+]?[\d.][-+\d.eE]*"?[ \t,;|]+"?[-+]?[\d.][-+\d.eE]*[\s,;|"\]]'
)
# A vector as Python, NumPy or PyTorch prints it, which may take many lines.
_PRINTED = re.compile(rb"(?:(?:array|tensor)\()?\[+([^\[\]]*)\]+(?:[^\n)\"]*\))?")


def is_text_table(head: bytes) -> bool:
    """Whether the start of a file is that of JSON or of a matrix, and not of an ark or an scp."""
    if b"\0" in head or _JSON.match(head):
        return b"\0" not in head
    return not _ARK.match(head) and _TWO_NUMBERS.search(head + b"\n") is not None


def text_vectors(blocks: Iterator[bytes], name: str) -> Entries:
    first = next(blocks)
    pieces = lines_of(chain([first], blocks), name)
    if _JSON.match(first):
        return json_vectors("".join(data.decode() for data, _ in pieces), name)
    if b"[" in first:
        text = _PRINTED.sub(_as_one_cell, b"".join(data for data, _ in pieces))
        pieces = iter([Lines(text, 1)])
    return _matrix_vectors(map(without_remarks, pieces), name)


def _as_one_cell(printed: re.Match[bytes]) -> bytes:
    return GAP.encode().join(printed[1].replace(b",", b" ").split())


def _matrix_vectors(pieces: Iterator[Lines], name: str) -> Entries:
    head, pieces = look_ahead(pieces)
    dialect = Dialect.of([line.replace(GAP, "_") for _, line in head], ragged=False)
    if not dialect.separator and any("," in line and "\t" not in line for _, line in head):
        dialect = Dialect(",")  # Unlike in a list, a comma is never part of a key.
    lines = numbered(dialect.rewrite(piece, name) for piece in pieces)
    if not (head := list(islice(lines, len(head)))):
        return
    rows = [words_of(line) for _, line in head]
    if not dialect.separator and (looks := kind_of(rows)) not in (None, "a text ark"):
        raise SpldaError(f"{name} looks like {looks}, where vectors belong")
    header = rows.pop(0) if len(rows) > 1 and _is_header(rows[0], rows[1]) else None
    width = usual_width(rows)
    with about(name):
        key, places = _layout(header, [row for row in rows if len(row) == width], name)
    for number, line in chain(head[header is not None :], lines):
        with about(f"{name}, line {number}"):
            if (cells := words_of(line)) == header:
                continue
            if len(cells) != width:
                raise SpldaError(f"expected {width} fields, but found {len(cells)}")
            words = [cells[at] for at in places]
            words = _listed(words[0]) if len(words) == 1 else words
            vector = numbers_of(words)
            for word in filterfalse(is_number, words) if np.isnan(vector).any() else ():
                hint = "; NumPy shortens the vectors that it prints" * (word == "...")
                raise SpldaError(f"{shown(word)} is not a number{hint}")
            yield cells[key].replace(GAP, " ").strip(), as_vector(vector)


def _listed(cell: str) -> list[str]:
    return re.findall(f"[^,{GAP}]+", cell)


def _is_values(cell: str) -> bool:
    """A number, or a whole vector in one cell."""
    return is_number(cell) or (len(words := _listed(cell)) > 1 and is_number(words[0]))


def _is_header(row: list[str], below: list[str]) -> bool:
    """Titles hold no numbers, or else count the dimensions, as those of pandas do."""
    numbers = list(filter(_is_values, row))
    counts = any(numbers == [str(n + first) for n in range(len(numbers))] for first in (0, 1))
    has_titles = all(is_title(cell) or cell == GAP for cell in row if cell not in numbers)
    return not numbers or (counts and (has_titles or not "".join(below[1:]).isdecimal()))


def _layout(header: list[str] | None, rows: list[list[str]], name: str) -> tuple[int, list[int]]:
    """The column of the keys, and those of the vectors."""
    columns, width = list(zip(*rows, strict=True)), len(rows[0])
    if header and len(header) > width:
        raise SpldaError(f"the header has {len(header)} fields, and the next line {width}")
    if header:  # R gives no title to the names of the rows, and one title may be a whole vector's.
        header = [GAP] * (len(header) == width - 1) + header
        header += header[-1:] * (width - len(header))
    tops = [cells[:5] for cells in columns]
    values = [at for at, top in enumerate(tops) if 2 * sum(map(_is_values, top)) >= len(top)]
    whole = {at for at in values if all(map(str.isdecimal, columns[at]))}
    if header and values:  # The dimensions' titles differ only in a number.
        stems = [re.sub(r"\d+", "0", title) for title in header]
        stem = Counter(stems[at] for at in values).most_common(1)[0][0]
        alike = [at for at in range(width) if stems[at] == stem]
        packed = [at for at in values if not any(map(is_number, tops[at]))]
        named = [at for at in values if header[at] != GAP and not is_title(header[at])]
        values = packed or (alike if len(alike) > 1 else named)
        numbers = [[*map(int, re.findall(r"\d+", header[at]))] for at in values]
        if numbers != sorted(numbers):  # As when e10 was sorted before e2.
            logger.warning("%s: the dimensions are out of order, and are read as they stand", name)
    elif len(whole) < len(values):  # Whole numbers beside decimals are keys or speakers.
        for end in (0, -1):
            while values[end] in whole and len(set(columns[values[end]])) > 1:
                values.pop(end)
    others = [at for at in range(width) if at not in values and set(columns[at]) != {GAP}]
    if header and len(others) > 1 and re.match(f"{GAP}|Unnamed:", header[0]) and 0 in whole:
        others.remove(0)  # pandas' row numbers.
    if not values or not others:
        raise SpldaError("expected a key and then numbers on each line; the rows need keys")
    titles = [header[at] if header else "" for at in others]
    sample = [[row[at] for at in others] for row in rows]
    return others[key_column(name, titles, sample, titled=header is not None)], values
