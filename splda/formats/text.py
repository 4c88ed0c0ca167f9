"""The one place that decodes text. Whatever saved a file, readers see UTF-8 with LF line ends."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.streams import Filename, input_name, open_blocks

MAX_LINE_BYTES = 1 << 28

_SAMPLE_BYTES = 4096
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKED_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_KALDI_BINARY = re.compile(rb"(?:[^\0]* )?\0B(?:[^\0]|\Z)")
_SAVE = "save vectors with numpy.savez, and lists as text or CSV"
_OTHER_KINDS = {
    rb"\x1f\x8b": "is gzipped: end its name in .gz, or read 'gunzip -c FILE |'",
    rb"BZh\d1AY|\xfd7zXZ|\(\xb5/\xfd": "is compressed with bzip2, xz or zstd: unpack it",
    rb"PK\x03\x04": "looks like an .npz, a workbook or PyTorch's file: vectors are read from a "
    "file named .npz, and lists from text or CSV",
    rb"\x93NUMPY": "looks like an .npy file: vectors are read from a folder or an scp of these",
    rb"\x89HDF": f"looks like an HDF5 file: {_SAVE}",
    rb"\xd0\xcf\x11\xe0": "looks like an Excel workbook: save it as CSV",
    rb"\x80(?:[\x02\x03]|[\x04\x05]\x95)": f"looks like a pickle, which is never loaded: {_SAVE}",
    rb'PAR1\x15|ARROW1\0|MATLAB \d|(?s:.{4})\0{4}\{"': "looks like Parquet, Arrow, MATLAB's file "
    f"or safetensors: {_SAVE}",
    rb"RIFF(?s:.{4})WAVE|fLaC\0|NIST_1A\n": "is audio: extract its vector first",
    rb"version https://git-lfs": "is only a pointer of Git LFS: get the file with 'git lfs pull'",
    rb"(?i:<!doctype html|<html[ >])": "is a web page: the download may have failed",
}


class Lines(NamedTuple):
    """Whole lines of valid UTF-8 with no NUL, each ended by LF, and the number of the first."""

    data: bytes
    first_number: int


def read_text(rxfilename: Filename) -> str:
    """Read UTF-8, UTF-16 or UTF-32, marked or not. Every line ends in LF."""
    with open_lines(rxfilename) as blocks:
        return "".join(lines.data.decode() for lines in blocks)


@contextmanager
def open_lines(rxfilename: Filename) -> Iterator[Iterator[Lines]]:
    """Read as `read_text` does, a block at a time, for files too large to hold as text."""
    with open_blocks(rxfilename) as blocks:
        yield lines_of(blocks, input_name(rxfilename))


def to_utf8(blocks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """Recode UTF-16 and UTF-32 and drop a byte-order mark. Other bytes pass unchanged."""
    head = next(blocks, b"")
    _refuse_head(head, name)
    encoding = _detect_encoding(head[:_SAMPLE_BYTES])
    unmarked = chain([head.removeprefix("\ufeff".encode(encoding))], blocks)
    return unmarked if encoding == "utf-8" else _recode(unmarked, encoding, name)


def refuse_other_kind(path: Path, but: bytes = b"\x1f\x8b") -> None:
    """Say what a file is, if its kind is known and not read, unless it starts with `but`."""
    with suppress(OSError), path.open("rb") if path.is_file() else BytesIO() as file:
        if not (head := file.read(_SAMPLE_BYTES)).startswith(but):
            _refuse_head(head, str(path))


def _refuse_head(head: bytes, name: str) -> None:
    for magic, kind in _OTHER_KINDS.items():
        if re.match(magic, head):
            raise SpldaError(f"{name} {kind}")


def _detect_encoding(sample: bytes) -> str:
    for encoding in _MARKED_ENCODINGS:
        if sample.startswith("\ufeff".encode(encoding)):
            return encoding
    if b"\0" not in sample or _KALDI_BINARY.match(sample):
        return "utf-8"
    # With no mark, the zero bytes of ASCII characters show the width and the byte order.
    zeros = [sample[lane::4].count(0) for lane in range(4)]
    units = len(sample) // 4
    if zeros[3] == units and 2 * zeros[2] > units:
        return "utf-32-le"
    if zeros[0] == units and 2 * zeros[1] > units:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) > max(2 * min(even, odd), units / 5):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _recode(blocks: Iterator[bytes], encoding: str, name: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        for block in blocks:
            text = decoder.decode(block)
            line += text.count("\n")
            yield text.encode()
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        line += error.object[: error.start].decode(encoding).count("\n")
        raise SpldaError(
            f"{name}, line {line}: not valid {encoding.upper()} ({error.reason})"
        ) from None


def lines_of(blocks: Iterator[bytes], name: str) -> Iterator[Lines]:
    number = 1
    for data in _cut_at_line_ends(to_utf8(blocks, name), name):
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if b"\0" in data:
            line = number + data.count(b"\n", 0, data.index(b"\0"))
            hint = "; this looks like a binary ark or model" * bool(_KALDI_BINARY.match(data))
            raise SpldaError(f"{name}, line {line}: binary data where text belongs{hint}")
        if not data.isascii():
            _check_utf8(data, number, name)
            # Files joined with `cat` keep their marks.
            data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
        yield Lines(data if data.endswith(b"\n") else data + b"\n", number)
        number += int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def _cut_at_line_ends(blocks: Iterator[bytes], name: str) -> Iterator[bytes]:
    pending = bytearray()
    for block in blocks:
        # A CR at the very end may be half of a CRLF.
        end = 1 + (block.rfind(b"\n") if b"\n" in block else block.rfind(b"\r", 0, -1))
        if end:
            yield b"".join((pending, memoryview(block)[:end]))
            pending.clear()
        pending += block[end:]
        if len(pending) > MAX_LINE_BYTES:
            raise SpldaError(f"{name} has a line of more than {MAX_LINE_BYTES:,} bytes")
    if pending:
        yield bytes(pending)


def _check_utf8(data: bytes, first_number: int, name: str) -> None:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        line = first_number + data.count(b"\n", 0, error.start)
        raise SpldaError(
            f"{name}, line {line}: byte 0x{data[error.start]:02x} is not UTF-8; "
            "convert the file, for instance with 'iconv -f latin1 -t utf-8'"
        ) from None
