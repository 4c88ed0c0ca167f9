"""Rewrite a list from a spreadsheet as Kaldi would have it: words between spaces, line for line."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

from splda.base.errors import SpldaError
from splda.formats.column_words import GAP, is_number, is_plain_label, label_of, most, usual_width
from splda.formats.text import Lines
from splda.formats.titles import is_title, paired_titles

SAMPLE_ROWS = 100

_REMARK = re.compile(rb"^(?:#+(?:[ \t](.*))?|sep=.)$", re.M)
_LONE_QUOTE = re.compile(r'(?<![^\t])"(?![^\t]*"(?:\t|$))')
_SPACE = re.compile(r"[\0- ]")
_WORD = re.compile(r"[^\0- ]+")  # `str.split` would also cut keys at Unicode spaces.


@dataclass(frozen=True)
class Dialect:
    """With no `separator`, any run of white space separates and nothing is quoted."""

    separator: str | None = None
    quote: str = '"'

    @classmethod
    def of(cls, lines: list[str], ragged: bool) -> "Dialect":
        """Judge by some lines. Kaldi's keys may hold commas, so these must plainly separate."""
        quote = "'" if most(re.match(r" *'[^']+'([,;\s]|$)", line) for line in lines) else '"'
        tables = {
            mark: [_cells(line, mark, quote) for line in lines]
            for mark in ";,|\t"
            if most(mark in line for line in lines)
        }
        # A header is the surest sign, since keys and notes may hold the other marks.
        titled = {mark: rows for mark, rows in tables.items() if any(map(_is_titled, rows[:10]))}
        for mark, rows in (titled or tables).items():
            if mark == "\t":
                if not ragged and _has_cells_between_tabs(rows, bool(titled)):
                    return cls(mark, quote)
            elif titled or most(map(_is_split_well, rows, (x.endswith(mark) for x in lines))):
                return cls(mark, quote)
        return cls(" " if most(_quotes_its_text(line, quote) for line in lines) else None, quote)

    def rewrite(self, lines: Lines, name: str) -> Lines:
        if self.separator is None:
            return lines
        data, mark = lines.data, self.separator.encode()
        if mark in b",;" and self.quote.encode() not in data:
            data = data.replace(mark + b" ", mark)
        care = (self.quote.encode(), b" ", b"\xc2\xa0", mark + mark, b"\n" + mark)
        if not (data.startswith(mark) or any(piece in data for piece in care)):
            return Lines(data.replace(mark, b" "), lines.first_number)
        text = data.decode().replace("\t", " ") if mark == b" " else data.decode()
        rows = text.split("\n")[:-1]
        if mark == b"\t":  # As in Common Voice, a cell may start with a quote that never ends.
            rows = [_LONE_QUOTE.sub("", row) if row.count('"') % 2 else row for row in rows]
        reader = _reader(rows, self.separator, self.quote)
        rewritten: list[str] = []
        try:
            for cells in reader:
                start = len(rewritten)
                rewritten += [" ".join(_tidy(cells))] + [""] * (reader.line_num - start - 1)
        except csv.Error:
            number = lines.first_number + len(rewritten)
            raise SpldaError(f"{name}, line {number}: a quote is not closed") from None
        return Lines("\n".join([*rewritten, ""]).encode(), lines.first_number)


def without_remarks(lines: Lines) -> Lines:
    """Blank comments, and Excel's `sep=;`. A comment of nothing but titles is the header."""

    def titles(remark: re.Match[bytes]) -> bytes:
        words = re.findall(r"[^\s,;]+", (remark[1] or b"").decode())
        return remark[1] if len(words) > 1 and all(map(is_title, words)) else b""

    if b"#" in lines.data or lines.data.startswith(b"sep="):
        return Lines(_REMARK.sub(titles, lines.data), lines.first_number)
    return lines


def look_ahead(blocks: Iterator[Lines]) -> tuple[list[tuple[int, str]], Iterator[Lines]]:
    """The first lines that are not blank, and all the blocks again."""
    seen: list[Lines] = []
    head: list[tuple[int, str]] = []
    for lines in blocks:
        seen.append(lines)
        head += islice(numbered(iter([lines])), SAMPLE_ROWS - len(head))
        if len(head) == SAMPLE_ROWS:
            break
    return head, chain(seen, blocks)


def numbered(blocks: Iterator[Lines]) -> Iterator[tuple[int, str]]:
    blank = "".join(map(chr, range(ord(" ") + 1)))
    for data, first in blocks:
        for number, line in enumerate(data.decode().split("\n"), first):
            if line.strip(blank):
                yield number, line


def words_of(line: str) -> list[str]:
    return line.split() if line.isprintable() else _WORD.findall(line)


def _reader(lines: list[str], separator: str, quote: str) -> Any:
    return csv.reader(lines, delimiter=separator, quotechar=quote, skipinitialspace=True)


def _cells(line: str, separator: str, quote: str) -> list[str]:
    return _tidy(next(_reader([line[:10_000]], separator, quote)))


def _tidy(cells: list[str]) -> list[str]:
    words = [_SPACE.sub(GAP, cell.strip()) or GAP for cell in cells]
    while words and words[-1] == GAP:
        words.pop()
    return words


def _quotes_its_text(line: str, quote: str) -> bool:
    """A program that quotes its cells leaves only numbers and labels bare."""
    rest, count = re.subn(rf"(?<!\S){quote}[^{quote}]+{quote}(?!\S)", "", line)
    return count > 0 and all(is_number(word) or label_of(word) is not None for word in rest.split())


def _is_titled(row: list[str]) -> bool:
    return sum(map(is_title, row)) > 1 or paired_titles(row) is not None


def _is_spaced(row: list[str]) -> bool:
    return any(GAP in cell.strip(GAP) for cell in row)


def _is_split_well(row: list[str], ends_empty: bool) -> bool:
    if len(row) < 2:
        return ends_empty
    return not _is_spaced(row) or any(map(is_plain_label, row))


def _has_cells_between_tabs(rows: list[list[str]], titled: bool) -> bool:
    """Whether tabs are more than white space here: cells may be empty, or hold spaces."""
    if titled:
        header = next(filter(_is_titled, rows))
        return len(header) > 3 or _is_spaced(header)
    width = usual_width(rows)
    rows = [row for row in rows if len(row) == width]
    if width < 2 or most(_is_spaced(row[:2]) for row in rows):
        return False
    return any(map(_is_spaced, rows)) or (width > 3 and GAP not in rows[0][1:])
