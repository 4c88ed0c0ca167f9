"""Vectors as JSON, or as a text matrix with a key on each row."""

import csv
import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from splda.base.errors import SpldaError, about
from splda.formats.column_words import is_number, kind_of, shown
from splda.formats.kaldi.arrays import as_vector
from splda.formats.text import lines_of
from splda.formats.titles import is_title, key_column

Entries = Iterator[tuple[str, np.ndarray]]

_JSON = re.compile(rb'\s*(?:\{\s*["}]|\[\s*[{\[])')
_ARK = re.compile(rb"\s*\S+[ \t]\s*\[(?![^\]]*,)")
_TWO_NUMBERS = re.compile(
    rb'[\s,;"\[][-+]?[\d.][-+\d.eE]*"?[ \t,;]+"?[-+]?[\d.][-+\d.eE]*[\s,;"\]]'
)
_REMARK = re.compile(r"\s*$|#+(?:\s|$)|sep=.$|[,;\s]+$")
_SAMPLE_ROWS = 100


def is_text_table(head: bytes) -> bool:
    """Whether the start of a file is that of JSON or of a matrix, and not of an ark or an scp."""
    if b"\0" in head or _JSON.match(head):
        return b"\0" not in head
    return not _ARK.match(head) and _TWO_NUMBERS.search(head + b"\n") is not None


def text_vectors(blocks: Iterator[bytes], name: str) -> Entries:
    first = next(blocks)
    pieces = lines_of(chain([first], blocks), name)
    if _JSON.match(first):
        return _json_vectors("".join(data.decode() for data, _ in pieces), name)
    lines = (pair for data, at in pieces for pair in enumerate(data.decode().split("\n"), at))
    return _matrix_vectors((pair for pair in lines if not _REMARK.match(pair[1])), name)


def _json_vectors(text: str, name: str) -> Entries:
    values, position = [], 0
    decoder, next_value = json.JSONDecoder(object_pairs_hook=_distinct), re.compile(r"\S")
    try:
        while start := next_value.search(text, position):  # JSON Lines has many.
            with about(name):
                value, position = decoder.raw_decode(text, start.start())
            values += value if isinstance(value, list) else [value]
    except json.JSONDecodeError as error:
        raise SpldaError(f"{name}, line {error.lineno}: not valid JSON ({error.msg})") from None
    except (RecursionError, ValueError):
        raise SpldaError(
            f"{name}: the JSON is nested too deeply, or a number is too long"
        ) from None
    for number, value in enumerate(values, 1):
        with about(f"{name}, entry {number}" if len(values) > 1 else name):
            entries = _json_entries(value, name)
        for key, numbers in entries:
            with about(f"{name}, key {key}"):
                yield str(key), _vector(numbers)


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        raise SpldaError(f"duplicate key {Counter(key for key, _ in pairs).most_common(1)[0][0]}")
    return fields


def _json_entries(value: Any, name: str) -> list[tuple[Any, Any]]:
    """From `{key: vector}`, from one key with its vector, or from a list of each."""
    if not isinstance(value, dict):
        raise SpldaError('the vectors have no keys; write {"key": [1.5, ...], ...}')
    words = {title: [cell] for title, cell in value.items() if isinstance(cell, str | int)}
    lists = {title: cell for title, cell in value.items() if isinstance(cell, list) and cell}
    names = {title: cell for title, cell in lists.items() if isinstance(cell[0], str)}
    if not names and not any(isinstance(c[0], str) or is_title(t) for t, c in words.items()):
        return list(value.items())
    if len(vectors := [cell for title, cell in lists.items() if title not in names]) != 1:
        raise SpldaError(f"expected one vector among the fields {', '.join(islice(value, 12))}")
    is_table = bool(names) and isinstance(vectors[0][0], list)
    columns, rows = (names, vectors[0]) if is_table else (words or names, vectors)
    sample = [
        [str(cell) for cell in row]
        for row in islice(zip(*columns.values(), strict=False), _SAMPLE_ROWS)
    ]
    keys = list(columns.values())[key_column(name, list(columns), sample)]
    if len(keys) != len(rows):
        raise SpldaError(f"there are {len(keys)} keys, but {len(rows)} vectors")
    return list(zip(keys, rows, strict=True))


def _vector(numbers: Any) -> np.ndarray:
    try:
        if isinstance(numbers, list):
            return as_vector(np.array(numbers, np.float64))
    except (TypeError, ValueError, OverflowError):
        pass
    raise SpldaError(f"expected a list of numbers, not {json.dumps(numbers)[:60]}")


def _matrix_vectors(lines: Iterator[tuple[int, str]], name: str) -> Entries:
    if not (head := list(islice(lines, _SAMPLE_ROWS))):
        return
    unbracketed = re.sub(r"\[.*\]", "", head[-1][1])
    mark = next((mark for mark in "\t;," if mark in unbracketed), " ")
    rows = [_cells(line, mark) for _, line in head]
    if mark == " " and (looks := kind_of(rows)) not in (None, "a text ark"):
        raise SpldaError(f"{name} looks like {looks}, where vectors belong")
    header = rows.pop(0) if len(rows) > 1 and _is_header(rows[0], rows[1]) else None
    with about(name):
        key, places = _layout(header, rows, name)
    for number, line in chain(head[header is not None :], lines):
        with about(f"{name}, line {number}"):
            if (cells := _cells(line, mark)) == header:
                continue
            if len(cells) != len(rows[0]):
                raise SpldaError(f"expected {len(rows[0])} fields, but found {len(cells)}")
            words = [cells[at] for at in places]
            if len(words) == 1:
                words = _listed(words[0])
            yield cells[key], as_vector(_numbers(words, decimal_comma=mark != ","))


def _cells(line: str, mark: str) -> list[str]:
    line = re.sub(r'(?<!")(\[.*\])(?!")', r'"\1"', line.strip(" ")) if "[" in line else line
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=mark, skipinitialspace=True))
    except csv.Error:
        cells = line.split(mark)
    while cells and not cells[-1]:
        cells.pop()
    return [cell.strip() for cell in cells]


def _listed(cell: str) -> list[str]:
    return re.findall(r"[^\s,\[\]]+", cell)


def _is_values(cell: str) -> bool:
    """A number, or a whole vector in one cell."""
    return is_number(cell) or (len(words := _listed(cell)) > 1 and is_number(words[0]))


def _is_header(row: list[str], below: list[str]) -> bool:
    """Titles hold no numbers, or else count the dimensions, as those of pandas do."""
    numbers = list(filter(_is_values, row))
    counts = any(numbers == [str(n + first) for n in range(len(numbers))] for first in (0, 1))
    has_titles = all(is_title(cell) or not cell for cell in row if cell not in numbers)
    return not numbers or (counts and (has_titles or not "".join(below[1:]).isdecimal()))


def _layout(header: list[str] | None, rows: list[list[str]], name: str) -> tuple[int, list[int]]:
    """The column of the keys, and those of the vectors."""
    width = len(rows[0])
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    if header and len(header) != width:  # R gives no title to the names of the rows.
        header = ["", *header] if len(header) == width - 1 else header
        if len(header) != width:
            raise SpldaError(f"the header has {len(header)} fields, and the next line {width}")
    values = [
        at
        for at in range(width)
        if 2 * sum(map(_is_values, columns[at][:5])) >= len(columns[at][:5])
    ]
    whole = {at for at in values if all(map(str.isdecimal, columns[at]))}
    if header and values:  # The dimensions' titles differ only in a number.
        stems = [re.sub(r"\d+", "0", title) for title in header]
        stem, count = Counter(stems[at] for at in values).most_common(1)[0]
        packed = [at for at in values if not is_number(columns[at][0])]
        named = [at for at in values if header[at] and not is_title(header[at])]
        values = packed or ([at for at in values if stems[at] == stem] if count > 1 else named)
    elif len(whole) < len(values):  # Whole numbers before decimals are keys or speakers.
        while values[0] in whole and len(set(columns[values[0]])) > 1:
            values.pop(0)
    others = [at for at in range(width) if at not in values]
    if header and len(others) > 1 and not header[0] and 0 in whole:  # pandas' row numbers.
        others.remove(0)
    if not values or not others:
        raise SpldaError("expected a key and then numbers on each line; the rows need keys")
    titles = [header[at] if header else "" for at in others]
    sample = [[row[at] for at in others] for row in rows if len(row) == width]
    return others[key_column(name, titles, sample, titled=header is not None)], values


def _numbers(words: list[str], decimal_comma: bool) -> np.ndarray:
    try:
        return np.fromiter(map(float, words), np.float64, len(words))
    except ValueError:
        comma = "." if decimal_comma and not any("." in word for word in words) else ","
        texts = [word.replace("−", "-").replace(",", comma) for word in words]
        for word, text in zip(words, texts, strict=True):
            if not is_number(text) or "," in text:
                raise SpldaError(f"{shown(word)} is not a number") from None
        return np.array(list(map(float, texts)))
