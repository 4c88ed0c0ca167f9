import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from splda.base.errors import SpldaError
from splda.formats import text
from splda.formats.text import lines_of, open_lines, read_text

CLEAN = "Björk 話者 𝒳\n\nsecond\tline\n"
ENCODINGS = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


def decode(blocks):
    return "".join(data.decode() for data, _ in lines_of(blocks, "list"))


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_encoding_and_line_end_gives_the_clean_text(tmp_path, encoding, mark, line_end):
    path = tmp_path / "list"
    path.write_bytes((mark + CLEAN.replace("\n", line_end)).encode(encoding))
    assert read_text(path) == CLEAN


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_block_may_end_inside_a_character_or_a_line_end(encoding, line_end):
    data = ("\ufeff" + CLEAN.replace("\n", line_end)).encode(encoding)
    for cut in range(4, len(data)):
        assert decode(iter([data[:cut], data[cut:]])) == CLEAN


def test_marks_left_by_joining_files_are_dropped():
    assert decode(iter(["\ufeffa\n\ufeffb\n".encode()])) == "a\nb\n"


def test_blocks_hold_whole_lines_and_know_their_numbers(tmp_path):
    path = tmp_path / "list"
    path.write_text("\n".join(map(str, range(1, 20_001))))
    with open_lines(path) as lines:
        blocks = list(lines)
    assert len(blocks) > 2
    assert all(int(data.split()[0]) == number for data, number in blocks)
    assert blocks[-1].data.endswith(b"20000\n")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"a\r\n" * 9000 + "Björk\n".encode("latin1"), "list, line 9001: byte 0xf6 is not UTF-8"),
        ("a\nb".encode("utf-16") + b"\x00\xdc" * 2, "list, line 2: not valid UTF-16"),
        ("a\nb\nc".encode("utf-16")[:-1], "list, line 3: not valid UTF-16"),
        (b"key \0BFV \4\1\0\0\0\0\0\0\0", "list, line 1: binary data"),
        (gzip.compress(b"a\n", mtime=0), "list is gzipped"),
    ],
    ids=["latin1", "surrogate", "odd length", "ark", "gzip"],
)
def test_what_is_not_text_is_refused_with_its_line(tmp_path, data, message):
    (tmp_path / "list").write_bytes(data)
    with pytest.raises(SpldaError, match=message):
        read_text(tmp_path / "list")


def test_an_endless_line_is_refused(monkeypatch):
    monkeypatch.setattr(text, "MAX_LINE_BYTES", 100)
    with pytest.raises(SpldaError, match="a line of more than 100 bytes"):
        decode(iter(lambda: b"x" * 30, b""))


@given(st.binary(max_size=40))
def test_any_bytes_give_clean_text_or_our_own_error(data):
    try:
        decoded = decode(iter([data]))
    except SpldaError:
        return
    assert "\r" not in decoded and "\0" not in decoded
