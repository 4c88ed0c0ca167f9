"""A position in a stream of blocks, for parsers that must look ahead but not hold the file."""

import re
from collections.abc import Iterator
from functools import partial

from splda.base.errors import SpldaError, about

_NOT_SPACE = re.compile(rb"\S")


class FormatError(SpldaError):
    """Bytes that break the format. The parser gives the cause, and its caller adds the place."""


# Puts the file and key before a `FormatError`. Other errors have their place already.
located = partial(about, kind=FormatError)


class Cursor:
    """Memory follows the bytes that exist, never a size that a header claims."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = blocks
        self._data = b""
        self._position = 0

    def buffered(self) -> memoryview:
        """The bytes ahead that have already been read."""
        return memoryview(self._data)[self._position :]

    def peek(self, size: int) -> bytes:
        """The next bytes, fewer at the end of the stream."""
        self._fill(size)
        return self._data[self._position : self._position + size]

    def skip(self, size: int) -> None:
        """Pass over bytes seen through `peek` or `buffered`."""
        self._position += size

    def accept(self, expected: bytes) -> bool:
        """Pass over the given bytes if they come next."""
        found = self.peek(len(expected)) == expected
        if found:
            self.skip(len(expected))
        return found

    def take(self, size: int) -> bytes:
        data = self.peek(size)
        if len(data) < size:
            raise FormatError(f"truncated: {size:,} more bytes are needed and {len(data):,} remain")
        self.skip(size)
        return data

    def take_through(self, closer: bytes, limit: int) -> bytes:
        """The bytes before the next `closer`, which is passed over too."""
        while (end := self._data.find(closer, self._position)) < 0:
            size = len(self.buffered())
            if size > limit:
                raise FormatError(f"no closing '{closer.decode()}' within {limit:,} bytes")
            self._fill(2 * size + 1)
            if len(self.buffered()) == size:
                raise FormatError(f"truncated: the closing '{closer.decode()}' is missing")
        data = self._data[self._position : end]
        self._position = end + len(closer)
        return data

    def rest(self) -> Iterator[bytes]:
        """All that is left, as blocks."""
        yield self.take(len(self.buffered()))
        yield from self._blocks

    def skip_space(self) -> bool:
        """Pass over white space, and say whether anything follows."""
        while self.peek(1).isspace():
            match = _NOT_SPACE.search(self._data, self._position)
            self._position = match.start() if match else len(self._data)
        return bool(self.peek(1))

    def _fill(self, size: int) -> None:
        available = len(self._data) - self._position
        if available >= size:
            return
        pieces: list[bytes | memoryview] = [self.buffered()]
        for block in self._blocks:
            pieces.append(block)
            available += len(block)
            if available >= size:
                break
        self._data, self._position = b"".join(pieces), 0
