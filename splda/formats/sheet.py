"""The one reader of lists. It finds the separator, the header and the columns from the first rows,
and then holds every row to them.
"""

import difflib
import logging
import re
import sys
from collections.abc import Iterator, Sequence

import numpy as np

from splda.base.errors import SpldaError, about
from splda.formats import column_words as words
from splda.formats import titles
from splda.formats.choices import Choice, choices_for
from splda.formats.column_words import GAP, Rows, usual_width
from splda.formats.dialect import Dialect, look_ahead, numbered, without_remarks, words_of
from splda.formats.kaldi.fields import gather_strings, split_fields
from splda.formats.kaldi.keys import MAX_KEY_BYTES
from splda.formats.text import Lines
from splda.formats.titles import Kind

logger = logging.getLogger(__name__)

_MAX_TITLE_ROWS = 10
# In `Model ID Test ID Label`, some spaces do not end a title.
_TITLE_ENDING = re.compile(r" (?=(?:id|file|name|path|type)(?: |$))", re.I)
# Both keys in one cell: ESPnet's `enrol*test`, or a line of Kaldi's opened in a spreadsheet.
_PAIR_IN_ONE = re.compile(rf"[^*{GAP}]+([*{GAP}])[^*{GAP}]+")


class Sheet:
    """A list that is being read. Give its rows once, through `rows` or `columns`.

    `places` is empty for a list that is read by position, as Kaldi would.
    """

    def __init__(
        self, blocks: Iterator[Lines], name: str, kind: Kind, choices: list[Choice] | None = None
    ) -> None:
        self.name, self._kind = name, kind
        roles = kind.keys + kind.values + kind.optional
        self._choices = choices_for(name, roles) if choices is None else choices
        head, blocks = look_ahead(map(without_remarks, blocks))
        if not head:
            raise SpldaError(f"{name}: the list is empty")
        self._dialect = Dialect.of([line for _, line in head], kind.ragged)
        head, blocks = look_ahead(self._dialect.rewrite(lines, name) for lines in blocks)
        if kind.find and (joint := _joint_of_keys([words_of(line) for _, line in head])):
            head, blocks = look_ahead(Lines(b.data.replace(joint, b" "), b[1]) for b in blocks)
        self._blocks = blocks
        self.sample = [words_of(line) for _, line in head]
        self.header: list[str] | None = None
        if not self.sample:
            raise SpldaError(f"{name}: the list is empty")
        names_files = kind.ragged and self.sample[0][-1].endswith(".npy")
        if words.kind_of(self.sample) in words.NEVER_A_LIST and not names_files:
            raise self.error(head[0][0], f"expected {kind.noun}")
        with about(name):
            self._take_header([number for number, _ in head])
            if all(row == self.header for row in self.sample):
                raise SpldaError("the list is empty but for its header")
            self.width = len(self.header) if self.header else self._width_of_rows()
            plain = sys.maxsize if kind.ragged else 3 if kind.find else len(kind.keys + kind.values)
            self.chosen = titles.chosen_places(self._choices, name, self.header, self.width, plain)
            found = self.header, self._padded(self.sample), self.chosen
            self.places = kind.find(*found) if kind.find else titles.places_in(kind, name, *found)
        self.first_line = head[-len(self.sample)][0]

    def error(self, line: int, cause: str, otherwise: str | None = None) -> SpldaError:
        """Add what the file looks like, if that is something else."""
        kind = None if self.header else words.kind_of(self.sample) or otherwise
        hint = f"; this looks like {kind}" if kind and kind != self._kind.noun else ""
        return SpldaError(f"{self.name}, line {line}: {cause}{hint}")

    def check_key(self, word: str, line: int) -> None:
        if self._dialect.separator and GAP in word:
            cause = "is not a key, which is one word with no spaces"
            raise self.error(line, f"{words.shown(word)} {cause}")

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Give each row's line number and its cells: those that a header names, or else all."""
        places = list(self.places.values())
        picks = places and places != list(range(self.width))
        for number, line in numbered(self._body()):
            row = words_of(line)
            if self._kind.blank and (self._dialect.separator or "\t" in line):
                row += [GAP] * (self.width - len(row))
            if picks:
                if not self._fits(len(row)):
                    raise self._misfit(number, len(row))
                row = [row[at] for at in places]
            if self._kind.blank and row[1:] == [GAP]:
                row[1] = ""
            if self._dialect.separator and GAP in line:
                for word in row:
                    self.check_key(word, number)
            yield number, row

    def columns(self, places: Sequence[int]) -> Iterator[tuple[list[np.ndarray], np.ndarray]]:
        """Give each block's byte strings in these columns, and its line numbers."""
        for fields in map(split_fields, self._body()):
            counts, numbers = fields.counts, fields.line_numbers
            if len(counts) == 0:
                continue
            if not (fits := self._fits(counts)).all():
                raise self._misfit(numbers[fits.argmin()], counts[fits.argmin()])
            even = len(fields.starts) == len(counts) * self.width
            strings = []
            for at in places:
                cells: slice | np.ndarray = slice(at, None, self.width)
                if not even:
                    cells = np.cumsum(counts) - np.maximum(counts - at, 1)
                starts, ends = fields.starts[cells], fields.ends[cells]
                if (lengths := ends - starts).max() > MAX_KEY_BYTES:
                    cause = f"a field of more than {MAX_KEY_BYTES:,} bytes"
                    raise self.error(numbers[lengths.argmax()], cause)
                strings.append(gather_strings(fields.data, starts, ends))
                if not even:
                    strings[-1][counts <= at] = GAP
            yield strings, numbers

    def _fits(self, counts: int | np.ndarray) -> np.ndarray:
        """Under a header, a spreadsheet's last cells may be empty."""
        short = (self.header and self._dialect.separator) or self._kind.blank in self._kind.values
        needed = (at for role, at in self.places.items() if role != self._kind.blank)
        least = max(needed) + 1 if short else self.width
        return np.logical_and(least <= counts, counts <= self.width)

    def _misfit(self, line: int, count: int) -> SpldaError:
        like = "in the header" if self.header else "on the other lines"
        return self.error(line, f"expected {self.width} fields, as {like}, but found {count}")

    def _width_of_rows(self) -> int:
        """Rows that end in a blank are short, and they may be most."""
        kind, width = self._kind, usual_width(self.sample)
        if kind.blank in kind.values:
            return max(len(kind.keys) + 1, *map(len, self.sample))
        return max(width, len(kind.keys)) if kind.blank else width

    def _padded(self, rows: Rows) -> Rows:
        """The rows of the usual width, or under a header all rows, brought to its width."""
        is_any_kept = self.header or self._kind.blank
        kept = [row for row in rows if is_any_kept or len(row) == self.width]
        return [[*row, *[GAP] * self.width][: self.width] for row in kept if row != self.header]

    def _body(self) -> Iterator[Lines]:
        """The lines below the header. Files joined with `cat` repeat it."""
        header = [title.encode() for title in self.header or ()]
        again = re.compile(rb"^[ \t]*%b[ \t]*$" % rb"[ \t]+".join(map(re.escape, header)), re.M)
        for data, number in self._blocks:
            if number < self.first_line:
                *above, data = data.split(b"\n", self.first_line - number)
                number += len(above)
            if header and max(header, key=len) in data:
                data = again.sub(b"", data)
            if data:
                yield Lines(data, number)

    def _take_header(self, numbers: list[int]) -> None:
        """A header may stand under a few lines that could not be rows of the list."""
        for at, row in enumerate(self.sample[:_MAX_TITLE_ROWS]):
            body = [other for other in self.sample[at + 1 :] if other != row]
            if any(self._could_be_row(above, len(row)) for above in self.sample[:at]):
                continue
            named = {titles.bare(c.column) for c in self._choices if not c.column.isdecimal()}
            is_named = not named.isdisjoint(map(titles.bare, row))
            if is_named or self._is_header(row, body):
                if at:
                    logger.warning("%s: the list starts at line %d", self.name, numbers[at])
                is_known = is_named or any(map(titles.is_title, row))
                if not is_known and titles.paired_titles(row) is None:
                    logger.warning("%s: taking line %d for a header", self.name, numbers[at])
                self.header, self.sample = row, self.sample[at + 1 :]
                if body and len(row) > usual_width(body) and not self._dialect.separator:
                    self.header = _TITLE_ENDING.sub(GAP, " ".join(row)).split(" ")
                return

    def _could_be_row(self, row: list[str], width: int) -> bool:
        if self._kind.ragged:
            return len(row) > 1
        return len(row) == width and (width < 3 or any(map(_is_value, row)))

    def _is_header(self, row: list[str], body: Rows) -> bool:
        """Taking any odd first row for a header would drop a mistyped trial."""
        kind, separator = self._kind, self._dialect.separator
        # `target` may be a title, and so may the `y` of `x y label`.
        if len(row) < 2 or any(_is_value(c) and c != "y" and not titles.is_title(c) for c in row):
            return False
        names = [(at, cell) for at, cell in enumerate(row) if cell != GAP and not _is_value(cell)]
        if any(other[at : at + 1] == [cell] for other in body for at, cell in names):
            return False
        known = [any(titles.is_title(cell, [role]) for cell in row) for role in kind.keys]
        if all(known) and sum(map(titles.is_title, row)) > 1:
            return True
        if not body or len(row) < (width := usual_width(body)):
            return False
        if len(row) > width and not (separator and any(map(titles.is_title, row))):
            return False
        if kind.find and (at := titles.paired_titles(row)) is not None:
            stem = row[at][:-1]
            if not any(cell.startswith(stem) for other in body for cell in other):
                return True
        if any(map(_is_mistyped_label, row)):
            return False
        # Words stand over labels or numbers; or a spreadsheet's keys have digits, and these none.
        columns = zip(row, *(other for other in body if len(other) >= width), strict=False)
        over_values = [cell for cell, *below in columns if words.most(map(_is_value, below))]
        if over_values:
            has_values = separator or (kind.values and width > len(kind.keys))
            return bool(has_values) and not any(map(_is_value, over_values))
        digits = [bool(re.search(r"\d", "".join(cells))) for cells in (row, *body)]
        return bool(separator) and len(body) > 2 and all(digits[1:]) and not digits[0]


def _is_mistyped_label(cell: str) -> bool:
    near = difflib.get_close_matches(cell.lower(), ["target", "nontarget"], cutoff=0.8)
    return bool(near) and not titles.is_title(cell)


def _is_value(cell: str) -> bool:
    return words.is_number(cell) or words.label_of(cell) is not None


def _joint_of_keys(rows: Rows) -> bytes | None:
    """What joins the keys, if each row has both in its first cell and then only values."""
    pairs = (all(map(_is_value, row[1:])) and _PAIR_IN_ONE.fullmatch(row[0]) for row in rows)
    joints = {pair and pair[1].encode() for pair in pairs}
    return (joints.pop() or None) if len(joints) == 1 else None
