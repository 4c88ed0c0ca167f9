"""Read an ark of vectors from start to end, and write an ark of anything."""

import functools
import logging
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import nullcontext

import numpy as np

from splda.formats.kaldi.arrays import BINARY_MARK, as_vector, binary_header, parse_array
from splda.formats.kaldi.cursor import Cursor, FormatError, located
from splda.formats.kaldi.fields import gather
from splda.formats.kaldi.keys import KEY_PATTERN, UsedKeys, decode_keys, parse_key
from splda.formats.kaldi.rows import TableRows
from splda.formats.kaldi.specifiers import WriteSpecifier
from splda.formats.streams import Filename, input_name, open_blocks, open_output, size_hint
from splda.formats.text import to_utf8
from splda.formats.text_vectors import is_text_table, text_vectors

logger = logging.getLogger(__name__)

_HEAD_BYTES = 1 << 16
_SCP_LOCATION = re.compile(rb"[^\0\[\r\n]+(?::[0-9]+|\||\.npy)(?:\[[0-9:,]+\])?[ \t]*(?:[\r\n]|\Z)")


def read_ark(
    rxfilename: Filename, permissive: bool, used: UsedKeys
) -> tuple[list[str], np.ndarray]:
    """The keys and the (N, d) vectors. A permissive read keeps what precedes any damage."""
    name = input_name(rxfilename)
    rows = TableRows(name, used, expected_bytes=size_hint(rxfilename))
    with open_blocks(rxfilename) as blocks:
        cursor = Cursor(to_utf8(blocks, name))
        try:
            if is_text_table(cursor.peek(_HEAD_BYTES)):
                return rows.take_all(text_vectors(cursor.rest(), name))
            for keys, vectors in parse_batches(cursor, name):
                rows.extend(keys, vectors)
        except FormatError as error:
            if not (permissive and rows.keys):
                raise
            logger.warning("%s; keeping the %d vectors before it", error, len(rows.keys))
    return rows.finish()


def write_ark(specifier: WriteSpecifier, entries: Iterable[tuple[bytes, bytes]]) -> None:
    """Write each key and its object, and the scp if one is asked for."""
    path, position = os.fsencode(specifier.ark), 0
    # The scp is finished last, so it never points into an ark that is not there yet.
    scp_output = open_output(specifier.scp) if specifier.scp else nullcontext()
    with scp_output as scp, open_output(specifier.ark) as ark:
        for key, value in entries:
            ark.write(b"%b %b" % (key, value))
            if scp:
                scp.write(b"%b %b:%d\n" % (key, path, position + len(key) + 1))
            position += len(key) + 1 + len(value)


def parse_batches(cursor: Cursor, name: str) -> Iterator[tuple[list[str], np.ndarray]]:
    """Parse one entry with every check, then in one step the entries like it that follow."""
    if cursor.peek(2) == BINARY_MARK:
        raise FormatError(f"{name} is not a table: it holds one Kaldi object, with no key")
    place = f"{name}, at its start"
    while cursor.skip_space():
        with located(place):
            key = parse_key(cursor)
        with located(f"{name}, key {key}"):
            binary = cursor.accept(BINARY_MARK)
            if not binary and _SCP_LOCATION.match(cursor.peek(256)):
                raise FormatError("this looks like an scp file: read it with 'scp:', not 'ark:'")
            array = parse_array(cursor, binary)
            vector = as_vector(array)
        yield [key], vector[np.newaxis]
        if binary:
            with located(name):
                keys, vectors = _parse_alike(cursor, array, len(key.encode()))
            if keys:
                yield keys, vectors
                key = keys[-1]
        place = f"{name}, after key {key}"


def _parse_alike(cursor: Cursor, like: np.ndarray, key_bytes: int) -> tuple[list[str], np.ndarray]:
    """Parse the run of whole, buffered entries that have the type and the shape of `like`."""
    header = b" " + binary_header(like)
    data = cursor.buffered()
    # Keys are often all of one length. The entries then form a grid, which needs no search.
    width = key_bytes + len(header) + like.nbytes
    grid = np.frombuffer(data, np.uint8, len(data) // width * width).reshape(-1, width)
    names, headers, values = np.hsplit(grid, [key_bytes, key_bytes + len(header)])
    if len(grid) and headers.tobytes() == header * len(grid) and names.min() > ord(" "):
        cursor.skip(grid.size)
        keys = names.copy().view(f"S{key_bytes}").ravel().tolist()
        return decode_keys(keys), values.view(like.dtype)

    keys = _entry_pattern(header, like.nbytes).findall(data)
    if keys and not keys[-1]:
        keys.pop()
    key_lengths = np.fromiter(map(len, keys), np.intp, len(keys))
    ends = np.cumsum(key_lengths + (len(header) + like.nbytes))
    if keys:
        cursor.skip(int(ends[-1]))
    return decode_keys(keys), gather(data, ends - like.nbytes, like.nbytes).view(like.dtype)


@functools.lru_cache
def _entry_pattern(header: bytes, value_bytes: int) -> re.Pattern[bytes]:
    # The second branch swallows all from the first entry that differs, and gives an empty key.
    # Without it the search would skip ahead and could take values for an entry.
    pattern = b"(%b)%b.{%d}|.+" % (KEY_PATTERN, re.escape(header), value_bytes)
    return re.compile(pattern, re.DOTALL)
