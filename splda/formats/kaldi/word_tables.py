"""Kaldi's tables of tokens and of integers. In every form, they are read as lines of text."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice, zip_longest

from splda.base.errors import SpldaError
from splda.formats.dialect import SAMPLE_ROWS
from splda.formats.kaldi.ark import write_ark
from splda.formats.kaldi.arrays import BINARY_MARK, parse_int32
from splda.formats.kaldi.cursor import Cursor, FormatError, located
from splda.formats.kaldi.keys import KEY_PATTERN, encode_keys, parse_key
from splda.formats.kaldi.script import Script, read_script
from splda.formats.kaldi.specifiers import (
    ReadSpecifier,
    WriteSpecifier,
    parse_rspecifier,
    parse_wspecifier,
)
from splda.formats.sheet import Sheet
from splda.formats.streams import (
    Filename,
    input_name,
    is_specifier,
    open_blocks,
    open_output,
    output_name,
)
from splda.formats.text import MAX_LINE_BYTES, lines_of
from splda.formats.titles import Kind

logger = logging.getLogger(__name__)

_BINARY_INTEGERS = re.compile(KEY_PATTERN + b" " + BINARY_MARK + b"\x04")
UTT2SPK = Kind("a utt2spk", ("utterance", "speaker"), blank="speaker")
_ROWS_AT_ONCE = 10_000
_SKIPPED_KEY = re.compile("#+|\ufeff.*")  # A comment, or a byte-order mark.


@contextmanager
def open_list(spec: Filename, kind: Kind) -> Iterator[Sheet]:
    """Open a plain rxfilename, or an rspecifier."""
    source = parse_rspecifier(spec) if is_specifier(spec) else ReadSpecifier(spec, is_scp=False)
    name = input_name(source.rxfilename)
    if source.is_scp:
        text = b"".join(_scp_lines(read_script(source.rxfilename), source.permissive))
        yield Sheet(lines_of(iter([text]), name), name, kind)
        return
    with open_blocks(source.rxfilename) as blocks:
        head = next(blocks, b"")
        blocks = chain([head], blocks)
        if _BINARY_INTEGERS.match(head):
            blocks = iter([b"".join(_binary_lines(Cursor(blocks), name))])
        yield Sheet(lines_of(blocks, name), name, kind)


def write_list(spec: Filename, rows: Iterable[Sequence[str]], kind: Kind | None = UTT2SPK) -> None:
    """Write text, which is also the binary form of Kaldi's tokens. We read none of `kind` None."""
    target = parse_wspecifier(spec) if is_specifier(spec) else WriteSpecifier(spec)
    parts = _checked_parts(iter(rows), kind, output_name(target.ark))
    parts = chain([next(parts, [])], parts)  # Most faults then show before anything is opened.
    if target.scp is None:
        with open_output(target.ark) as stream:
            for part in parts:
                stream.write("".join(" ".join(row) + "\n" for row in part).encode())
    else:
        rows = chain.from_iterable(parts)
        write_ark(target, ((key.encode(), f"{' '.join(rest)}\n".encode()) for key, *rest in rows))


def _checked_parts(
    rows: Iterator[Sequence[str]], kind: Kind | None, name: str
) -> Iterator[list[Sequence[str]]]:
    head = SAMPLE_ROWS
    while part := list(islice(rows, _ROWS_AT_ONCE)):
        encode_keys(chain.from_iterable(part), f"cannot write {name}")
        if kind:
            check_read_back(part[:head], (row[0] for row in part), kind, name)
        head = 0
        yield part


def check_read_back(
    head: Sequence[Sequence[str]], first_keys: Iterable[str], kind: Kind, name: str
) -> None:
    """Refuse to write a list, which starts with the rows `head`, that we would misread."""
    key = next(filter(_SKIPPED_KEY.fullmatch, first_keys), None)
    if key is None and head:
        text = "".join(" ".join(row) + "\n" for row in head).encode()
        try:
            sheet = Sheet(lines_of(iter([text]), name), name, kind, choices=[])
            in_order = all(sheet.places.get(role, at) == at for at, role in enumerate(kind.keys))
            read = sheet.sample if in_order else []
        except SpldaError:
            read = []
        key = next((row[0] for row, back in zip_longest(head, read) if list(row) != back), None)
    if key is not None:
        raise SpldaError(
            f"cannot write {name}: the line of the key {key!r} would read back as a comment, a "
            "header, quoted text or another kind of file; rename the keys on it"
        )


def _binary_lines(cursor: Cursor, name: str) -> Iterator[bytes]:
    entry = 0
    while cursor.skip_space():
        entry += 1
        with located(f"{name}, entry {entry}"):
            yield parse_key(cursor).encode() + b" " + _parse_value(cursor)


def _scp_lines(script: Script, permissive: bool) -> Iterator[bytes]:
    for row, key in enumerate(script.keys):
        try:
            with script.open(row) as blocks:
                if row in script.ranges:
                    raise FormatError("only vectors and matrices have ranges")
                line = key.encode() + b" " + _parse_value(Cursor(chain(blocks, [b"\n"])))
        except SpldaError as error:
            if not permissive:
                raise SpldaError(f"{script.place(row)}: {error}") from None
            logger.warning("leaving out %s: %s", script.place(row), error)
            line = b"\n"
        yield line


def _parse_value(cursor: Cursor) -> bytes:
    """An entry's integer or tokens, as the rest of a line."""
    if not cursor.accept(BINARY_MARK):
        return cursor.take_through(b"\n", MAX_LINE_BYTES) + b"\n"
    if cursor.peek(1) in (b"F", b"D"):
        raise FormatError("a vector or matrix, where a count or a name belongs")
    return b"%d\n" % parse_int32(cursor)
