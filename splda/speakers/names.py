"""Speakers' names, none of which ever passes to another person."""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

UNKNOWN = "<unk>"
_OURS = re.compile(r"spk([0-9]{1,15})")


def is_ours(name: str) -> bool:
    """Whether a name is of the kind that we make up."""
    return _OURS.fullmatch(name) is not None


def checksum(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=8).hexdigest()


@dataclass(frozen=True, eq=False)
class NameBook:
    """What became of names.

    Attributes:
        issued: the highest number that any of our names has had.
        former: today's name for each one that a rename or a merge ended.
        barred: checksums of the names that ended with no heir, as those of forgotten people do.
        apart: pairs of names that the user has told apart, by moving a vector.
        changes: what has become of the names that ended since the book was read.
    """

    issued: int = 0
    former: dict[str, str] = field(default_factory=dict)
    barred: frozenset[str] = frozenset()
    apart: frozenset[tuple[str, str]] = frozenset()
    changes: dict[str, str] = field(default_factory=dict)

    def bars(self, name: str) -> bool:
        return checksum(name.encode()) in self.barred

    def issue(self, names: Sequence[str], count: int) -> tuple["NameBook", list[str]]:
        """`names`, and new ones up to `count`. Those of one call sort in order."""
        first = self._highest(names) + 1
        last = first + count - len(names) - 1
        fresh = (f"spk{number:0{max(4, len(str(last)))}}" for number in range(first, last + 1))
        return replace(self, issued=last), [*names, *fresh]

    def ended(self, heirs: Mapping[str, str | None], alive: Iterable[str] = ()) -> "NameBook":
        """With these names passed on to their heirs. One with no heir leaves only a checksum.

        The names that are `alive` may be former ones, which their people have taken back.
        """

        def passed_on(names: dict[str, str]) -> dict[str, str | None]:
            every = {old: heirs.get(new, new) for old, new in names.items()} | dict(heirs)
            return {old: new for old, new in every.items() if old not in living}

        living = set(alive)
        former, changes = passed_on(self.former), passed_on(self.changes)
        apart = ((heirs.get(one, one), heirs.get(other, other)) for one, other in self.apart)
        return NameBook(
            self._highest([*heirs, *living]),
            {old: new for old, new in former.items() if new},
            self.barred | {checksum(old.encode()) for old, new in former.items() if not new},
            frozenset((one, other) for one, other in apart if one and other and one != other),
            {old: new for old, new in changes.items() if new},
        )

    def proposed(self, pairs: Iterable[tuple[str, str]]) -> list[tuple[str, str, str]]:
        """These pairs as merges, less those that the user's edits have settled.

        Two names of the user's are two people, and a name of the user's outlives one of ours.
        """
        merges: dict[frozenset[str], tuple[str, str, str]] = {}
        for pair in pairs:
            kept, other = sorted(pair, key=is_ours)
            if kept != other and is_ours(other) and self.apart.isdisjoint([pair, pair[::-1]]):
                merges.setdefault(frozenset(pair), ("merge", kept, other))
        return list(merges.values())

    def _highest(self, names: Iterable[str]) -> int:
        numbers = (int(match[1]) for match in map(_OURS.fullmatch, names) if match)
        return max(self.issued, *numbers, 0)
