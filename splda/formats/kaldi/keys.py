"""What a key is: up to `MAX_KEY_BYTES` of UTF-8 with no ASCII space or control character."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import count, filterfalse, repeat
from typing import TypeVar

from splda.base.errors import SpldaError
from splda.formats.kaldi.cursor import Cursor, FormatError

MAX_KEY_BYTES = 1024
KEY_PATTERN = rb"[^\0- ]{1,%d}" % MAX_KEY_BYTES

_Value = TypeVar("_Value")

_KEY = re.compile(KEY_PATTERN)
_BYTE_ORDER_MARK = "\ufeff".encode()
_KEYS_SHOWN = 5
_AUDIO_ENDING = re.compile(r"\.(?:wav|sph|flac|m4a|mp3|mp4|ogg|opus)\Z")


def parse_key(cursor: Cursor) -> str:
    """Parse the key of an ark's entry, and the one space or tab after it."""
    cursor.accept(_BYTE_ORDER_MARK)  # Text arks joined with `cat` keep their marks.
    ahead = cursor.peek(MAX_KEY_BYTES + 1)
    match = _KEY.match(ahead)
    if match and match.end() == len(ahead):
        raise FormatError("truncated in the middle of a key")
    if not match or ahead[match.end()] not in b" \t":
        raise FormatError(
            f"expected a key of at most {MAX_KEY_BYTES:,} bytes and a space, "
            f"but found {repr(ahead[:20])[1:]}"
        )
    cursor.skip(match.end() + 1)
    return decode_keys([match[0]])[0]


def decode_keys(keys: Sequence[bytes]) -> list[str]:
    try:
        return b"\n".join(keys).decode().split("\n") if keys else []
    except UnicodeDecodeError as error:
        key = keys[error.object.count(b"\n", 0, error.start)]
        raise FormatError(f"the key {repr(key[:40])[1:]} is not UTF-8") from None


def encode_keys(keys: Iterable[str], place: str) -> list[bytes]:
    """Encode keys, refusing any that would not read back. `place` starts the message."""
    encoded = list(map(str.encode, keys))
    if (key := next(filterfalse(_KEY.fullmatch, encoded), None)) is not None:
        raise SpldaError(
            f"{place}: {key.decode()[:40]!r} is not a key, which has 1 to "
            f"{MAX_KEY_BYTES:,} bytes and no white space"
        )
    return encoded


def first_duplicate(keys: Sequence[str]) -> tuple[int, int] | None:
    """The two positions of the first key that comes again."""
    if len(set(keys)) < len(keys):
        first_seen: dict[str, int] = {}
        for position, key in enumerate(keys):
            if first_seen.setdefault(key, position) != position:
                return first_seen[key], position
    return None


def places_of(keys: Sequence[str], known: Sequence[str]) -> list[int]:
    """The place of each key among those known, or −1.

    NIST and VoxCeleb name audio files, whose ending most recipes drop. So if no key is known as it
    is, endings are set aside, provided that this confuses no two keys of either side.
    """
    place = dict(zip(known, count()))
    if place.keys().isdisjoint(keys):
        bare = [_AUDIO_ENDING.sub("", key) for key in keys]
        bare_place = {_AUDIO_ENDING.sub("", key): number for key, number in place.items()}
        if len(bare_place) == len(place) and len(set(bare)) == len(set(keys)):
            keys, place = bare, bare_place
    return list(map(place.get, keys, repeat(-1)))


def spelt_as(keys: list[str], wanted: Sequence[str]) -> list[str]:
    """`keys`, with the spelling of `wanted` for each that `places_of` finds there."""
    if not set(wanted).isdisjoint(keys):
        return keys
    places = zip(keys, places_of(keys, wanted), strict=True)
    return [key if place < 0 else wanted[place] for key, place in places]


def respelt(entries: Mapping[str, _Value], wanted: Sequence[str]) -> dict[str, _Value]:
    """The entries of a list, with their keys `spelt_as` those of the vectors."""
    return dict(zip(spelt_as(list(entries), wanted), entries.values(), strict=True))


class UsedKeys:
    """The keys that will be looked up, whatever their audio endings. None stands for all keys."""

    def __init__(self, keys: Iterable[str] | None = None) -> None:
        self._keys = keys

    def __contains__(self, key: object) -> bool:
        return self._keys is None or _AUDIO_ENDING.sub("", str(key)) in self._bare

    @cached_property
    def _bare(self) -> set[str]:  # Only a faulty table needs it.
        return {_AUDIO_ENDING.sub("", key) for key in self._keys or ()}


ALL_KEYS = UsedKeys()


def first_few(keys: Sequence[str]) -> str:
    """Keys for a message."""
    return ", ".join(keys[:_KEYS_SHOWN]) + (", ..." if len(keys) > _KEYS_SHOWN else "")
